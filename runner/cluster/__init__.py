"""The dask clusters that run solves."""
