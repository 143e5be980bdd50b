"""The process that hands out a sweep's solves."""
