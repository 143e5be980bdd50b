# @package _global_
# An exact method for the policy: benders for RO, and branch_and_price for the others.
method: auto
