# Apache Spark, for batch jobs. As it stands, this file runs Spark inside Beam's job server on this
# machine. That needs Java, but no Docker.
runner: SparkRunner
spark_master_url: local[2]

# The workers are threads of the process that starts the job, so they already have this package.
environment_type: LOOPBACK

# Beam downloads its job server on first use. Name a jar that you have, or a server that runs.
# spark_job_server_jar: /opt/beam-spark-job-server.jar
# job_endpoint: localhost:8099

# For your own cluster, run Beam's Python worker pool beside each executor. With any environment
# but LOOPBACK, this package is sent along with the job as a wheel.
# After losing an executor, Spark can mix two attempts at a step. So give such a cluster reports,
# which are the same each time, and not raw values.
# spark_master_url: spark://spark.example.org:7077
# environment_type: EXTERNAL
# environment_config: localhost:50000
