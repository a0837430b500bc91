# Apache Flink. This file starts a cluster inside Beam's job server on this machine.
# That needs Java, but no Docker. The cluster's own settings are in flink-conf.yaml.
# For a cluster of your own, see flink-cluster.yaml.
runner: FlinkRunner
parallelism: 2

# A release of Beam knows only some versions of Flink. The first of these that it knows is taken.
flink_version: ["1.20", "1.19", "2.0", "2.1", "2.2"]

# The workers are threads of the process that starts the job, so they already have this package.
environment_type: LOOPBACK

# Milliseconds between the checkpoints of a stream. After a fault Flink goes back to the last one.
checkpointing_interval: 10000

# By default Flink keeps checkpoints in memory, and refuses any over 5 MB: less than many sketches.
state_backend: filesystem
state_backend_storage_path: file:///tmp/ldp-transforms-checkpoints

# Keep this. Without it, the output of a bundle that a checkpoint interrupts waits for the next
# element, which a source never gets, and the stream stalls without an error.
finish_bundle_before_checkpointing: true

# Beam downloads its job server on first use. Name a jar that you have, or a server that runs.
# flink_job_server_jar: /opt/beam-flink-job-server.jar
# job_endpoint: localhost:8099

# Options of Flink's runner that Beam's Python SDK cannot check go here, and are passed as they are.
# unchecked:
#   auto_watermark_interval: 200
