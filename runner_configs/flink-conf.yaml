# Not a runner config: these are Flink's own settings, for the cluster that flink.yaml starts
# inside Beam's job server. Name another folder with --flink_conf_dir to replace them.

jobmanager.bind-host: 127.0.0.1
jobmanager.rpc.address: 127.0.0.1
rest.address: 127.0.0.1
rest.bind-address: 127.0.0.1
taskmanager.bind-host: 127.0.0.1
taskmanager.host: 127.0.0.1

# Beam's number_of_execution_retries has no effect on a batch job, so retries are set here.
restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: 3
restart-strategy.fixed-delay.delay: 1 s
