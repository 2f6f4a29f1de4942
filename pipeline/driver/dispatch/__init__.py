"""Cut tasks into batches, send them to workers, and try again those that a worker lost."""
