# Flink's settings for the cluster of cluster.sh.
jobmanager.rpc.address: manager
jobmanager.rpc.port: 6123
jobmanager.bind-host: 0.0.0.0
rest.address: manager
rest.bind-address: 0.0.0.0
taskmanager.bind-host: 0.0.0.0
taskmanager.numberOfTaskSlots: 1

# A job outlives a machine. One that is gone is noticed soon, and one that is only busy is not.
restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: 10
restart-strategy.fixed-delay.delay: 3 s
heartbeat.interval: 1 s
heartbeat.timeout: 2 min
pekko.ask.timeout: 2 min
metrics.fetcher.update-interval: 1 s
web.refresh-interval: 500

s3.endpoint: http://192.0.2.1:9000
s3.path.style.access: true

# Flink's own start scripts would work these out.
taskmanager.cpu.cores: 1
taskmanager.memory.framework.heap.size: 128m
taskmanager.memory.framework.off-heap.size: 128m
taskmanager.memory.task.heap.size: 384m
taskmanager.memory.task.off-heap.size: 128m
taskmanager.memory.managed.size: 256m
taskmanager.memory.network.min: 64m
taskmanager.memory.network.max: 64m
taskmanager.memory.jvm-metaspace.size: 256m
taskmanager.memory.jvm-overhead.min: 192m
taskmanager.memory.jvm-overhead.max: 192m
