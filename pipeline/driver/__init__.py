"""The process of the command: checks before work, batches, dispatch, progress and interrupts."""
