"""The experiment: grid, capped solves, cluster, results and command line."""
