# @package _global_
# For fo, cd_co and od_co.
method: branch_and_price
