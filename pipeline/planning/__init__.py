"""From configs and overrides to the tasks that are left to run."""
