# @package _global_
# Reassignment: callers may go to another open facility, or to a third party.
policy: ro
