"""The metrics that settings are compared by, their values on each instance, and rankings."""
