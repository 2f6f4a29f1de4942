"""One Polars frame of a study's tasks and the statistics on it; `tables` and `report` stand on these."""
