# PBS jobs through dask-jobqueue, one worker a job, as many as the work left can use.
kind: pbs
workers: 10  # the most jobs at a time
cores: 1  # of each job; it runs cores / limits.threads tasks at a time
memory: 10GB  # of each job
walltime: "01:00:00"  # of each job; its worker retires shortly before
queue: null
account: null
host: 127.0.0.1  # where the scheduler listens; set this or interface to what the nodes can reach
interface: null  # a network interface such as ib0, for the scheduler and the workers
options: {}  # further arguments of dask-jobqueue's cluster: +cluster.options.job_extra_directives=[...]
