"""What SLURM and PBS share: a job's request, its script, and the jobs of a run."""
