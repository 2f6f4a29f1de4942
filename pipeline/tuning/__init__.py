"""Choose the tasks to run next from the results so far. Nothing here reads or writes files."""
