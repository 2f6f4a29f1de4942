# A Dask cluster inside the command's own process; it opens no port.
kind: local
workers: null  # tasks at a time; null means the cores divided by limits.threads
