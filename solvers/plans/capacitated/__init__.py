"""Capacitated facility location: sites are the variables, and a transportation problem is Q."""
