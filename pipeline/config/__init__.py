"""Hydra's side of a run: overrides, experiment files and the catalogue of config files."""
