# How flpbd reads these tables. What is not stated here is proposed anew each time.
format_version: 1

facilities:
  file: facilities.csv
  columns:
    # Each may be id, setup_cost, capacity, min_assigned, outsourcing_cost, external_cost, cost_per_distance,
    # status, must_open, must_close, min_open, max_open, missing_pairs, x, y, latitude, longitude or unused.
    id: id
    setup_cost: setup_cost
    capacity: capacity
    min_assigned: min_assigned
    outsourcing_cost: outsourcing_cost
    x: x
    y: y

customers:
  file: customers.csv
  columns:
    # Each may be id, demand_probability, reassignment_cost, x, y, latitude, longitude or unused.
    id: id
    demand_probability: demand_probability
    x: x
    y: y

calls:
  file: calls.csv
  columns:
    # Each may be customer, date, time, year, month, day, hour, minute, am_pm, weekday, scenario, order,
    # priority, probability, called or unused.
    date: date
    time: time
    customer: customer
  formats:
    date: year/month/day
