# A Dask cluster on this machine, started by the command and bound to 127.0.0.1.
kind: local
workers: null  # tasks at a time; null means the cores divided by limits.threads
