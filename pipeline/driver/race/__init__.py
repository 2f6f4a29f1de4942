"""`race=NAME`: run instance by instance, and give settings that are clearly worse no further instances."""
