"""Capacitated facility location. The variables say which sites open; shipments are then optimised."""
