# Solves run in SLURM jobs. docs/cluster.md explains each setting.
kind: slurm
partition: null
account: null
walltime: null  # what one solve needs, plus as much again or an hour, within the partition's limit
driver_walltime: null  # for `submit`: a day, or four times what a solve needs, within the partition's limit
driver_memory: 2GiB
solves_per_job: 1
max_queued_jobs: null
overhead: 512MiB  # asked for per solve, on top of limits.memory
request_memory: true
prologue: []
extra_directives: []
