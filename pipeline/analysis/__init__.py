"""Analyse a study: `frame` loads its tasks into one Polars frame, and `tables` and `report` present it."""
