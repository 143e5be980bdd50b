# @package _global_
# Customers near each other tend to call together.
correlation: spatial
