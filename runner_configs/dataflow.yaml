# Google Cloud Dataflow. It needs `pip install "apache-beam[gcp]"`.
# This package is sent along with the job as a wheel, and installed on each worker.
runner: DataflowRunner

# Required: fill these in, or pass --project, --region and --temp_location.
project:
region:
temp_location:  # gs://BUCKET/FOLDER

# A cap on the cost of autoscaling.
max_num_workers: 10

# The worker that decodes a window holds its whole sketch. Large plans need a large machine.
# machine_type: n2-highmem-4
