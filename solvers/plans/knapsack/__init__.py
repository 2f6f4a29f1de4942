"""Knapsacks: a separable sum under rows, which `method.rounds` searches. One row has its own `search`."""
