# Prism, Beam's portable runner for one machine. It runs real streams and needs no Java.
runner: PrismRunner

# The workers are threads of the process that starts the job, so they already have this package.
environment_type: LOOPBACK

# Beam downloads Prism on first use. Without a network, name a binary that you have.
# prism_location: /opt/prism
