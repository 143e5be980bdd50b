# @package _global_
# Facility outsourcing: the facility buys in what it lacks, and serves everyone.
policy: fo
