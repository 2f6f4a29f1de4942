"""Dask clusters, one module a kind."""
