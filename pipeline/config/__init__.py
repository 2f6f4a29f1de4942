"""Read a run's configuration with Hydra: overrides, experiment files and the catalogue of config files."""
