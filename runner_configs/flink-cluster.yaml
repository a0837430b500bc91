# A Flink cluster of your own, whose machines need share no files with each other or with this one.
# Run Beam's Python worker pool beside each task manager, and set a restart strategy in the
# cluster's settings, so that a job outlives a worker.
runner: FlinkRunner

# Fill these in, or pass them as flags. Only a stream needs the last, for its checkpoints.
flink_master:  # HOST:8081
temp_location:  # s3://BUCKET/temp
state_backend_storage_path:  # s3://BUCKET/checkpoints

# How many of the cluster's slots a job takes.
parallelism: 2

# The job goes to the cluster's REST API as one jar, with a wheel of this package inside. A job
# server would leave the wheel on its own disk, where no task manager finds it.
flink_submit_uber_jar: true

# Beam downloads that jar, for the cluster's version of Flink, on first use. Or name one.
# flink_job_server_jar: /opt/beam-flink-job-server.jar

# Where a task manager finds its worker pool.
environment_type: EXTERNAL
environment_config: localhost:50000

# For streams; flink.yaml explains these.
checkpointing_interval: 10000
state_backend: filesystem
finish_bundle_before_checkpointing: true
