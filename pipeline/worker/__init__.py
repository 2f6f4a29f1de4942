"""A Dask worker's process: it starts sandboxes, hands them batches and ends them."""
