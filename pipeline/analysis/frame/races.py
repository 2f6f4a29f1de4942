"""When a race dropped each task's setting."""

import json
from typing import Any

import numpy as np
import polars as pl

from pipeline.analysis.frame.columns import groups
from pipeline.analysis.names import DROPPED, HEAT
from pipeline.analysis.provenance import Provenance


def with_race(tasks: pl.DataFrame, provenance: Provenance) -> pl.DataFrame:
    """Add `HEAT` and `DROPPED`, if the study was raced. Both are null for a task that was in no heat."""
    if not provenance.race:
        return tasks
    heats = provenance.race.get("heats", [])

    def identity(solver: str, params: str | None, limits: str | None) -> str:
        settings: dict[str, Any] = json.loads(params or "{}")
        kept = {key: value for key, value in settings.items() if f"solver.{key}" not in seeded}
        return json.dumps([solver, kept, json.loads(limits or "{}")], sort_keys=True)

    seeded = provenance.seed_settings
    places = {instance: place for place, heat in enumerate(heats) for instance in heat["order"]}
    drops = {
        (place, identity(entry["solver"], entry["solver_params"], entry["limits"])): entry["dropped_after"]
        for place, heat in enumerate(heats)
        for entry in heat["settings"]
    }
    heat = tasks["instance_id"].cast(pl.String).replace_strict(places, default=None, return_dtype=pl.Int32)
    tasks, dropped = tasks.with_columns(heat.alias(HEAT)), np.full(len(tasks), np.nan)
    for (place, *setting), rows in groups(tasks, [HEAT, "solver", "solver_params", "limits"]):
        dropped[rows] = drops.get((place, identity(*setting))) or np.nan
    return tasks.with_columns(pl.Series(DROPPED, dropped, nan_to_null=True).cast(pl.Int64))
