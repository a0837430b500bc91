import logging

# Beam warns of each server that it stops, at exit, when pytest has closed the log's stream.
logging.getLogger("apache_beam.utils.subprocess_server").setLevel(logging.ERROR)
