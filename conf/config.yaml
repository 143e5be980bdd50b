# Every setting, with its default. docs/configuration.md explains them.
sweep: null
config_dir: null
out: null  # sweeps/<preset>, or instances/<preset> for `generate`
tsplib_dir: tsplib
tries: 3
scip_log: false

policy: [fo, cd_co, od_co, ro]
correlation: [independent, spatial]
method: [auto]
users_methods: {}  # filled in from config_dir
method_parameters: {}  # of the built-in methods: those that method.NAME.PARAMETER has set
scip: {}

instance:
  kind: synthetic
  size: 15x30
  draw: [1, 2, 3]
  gamma: [1, 4]
  pattern: [PT1, PT2]
  # The shares of customers with low, medium and high demand.
  patterns:
    PT1: [0.2, 0.6, 0.2]
    PT2: [0.2, 0.2, 0.6]

scenarios:
  count: 50  # or all, for the whole independent law
  seed: 0

history:  # how a call log becomes scenarios
  period: day  # or week, or a duration such as 8h
  quiet: skip  # periods with no row: skip, count or weekdays
  from: null
  to: null

rules:
  min_open: null
  max_open: null

out_of_sample:
  count: 10000  # 0 for none

recipe:
  seed: 0
  extent: 1000
  setup_factor: 1
  setup_deviation: 0.1
  capacity_factor: 1.5
  capacity_noise: 0.1
  min_capacity: 2
  min_assigned_of_capacity: 0.5
  min_assigned_of_customers: 0.25
  outsourcing_factor: 1
  external_factor: 1
  reassignment_factor: 0.25
  low_min: 0.10
  low_max: 0.25
  medium_min: 0.40
  medium_max: 0.60
  high_min: 0.75
  high_max: 0.90
  min_distance: 0.1

limits:
  time: 1h
  memory: 1GiB

cluster:
  kind: local
  workers: null  # local: as many as the cores and the memory allow; slurm: 8
  host: null
  interface: null
  port: null  # any free one
