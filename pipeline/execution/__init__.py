"""Run tasks: in supervised child processes on Dask workers, or inline."""
