"""Keep one task from affecting the next."""
