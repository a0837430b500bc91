import gc
import logging
import os

# The suite runs on every core already, where BLAS's idle threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# At Python's 700 objects, looking for garbage among Beam's takes much of the suite's time.
gc.set_threshold(50_000)

# Beam warns of each server that it stops, at exit, when pytest has closed the log's stream.
logging.getLogger("apache_beam.utils.subprocess_server").setLevel(logging.ERROR)
