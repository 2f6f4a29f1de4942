"""The values that answers are measured against: known optima, the best found, and targets."""
