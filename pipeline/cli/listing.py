"""`optsweep list`: what a run can name, with its settings."""

from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.cli.arguments import Parser
from pipeline.messages import printable, suggestion
from solvers import InputError

if TYPE_CHECKING:
    from pipeline.planning.catalog import Catalog

GROUPS = ("generator", "solver", "experiment", "cluster", "table")


def main(argv: list[str]) -> int:
    parser = Parser("list", "Show the generators, solvers, experiments, clusters and table layouts.")
    parser.add_argument(
        "word", nargs="?", default="", help="show only a group, or the names that contain this"
    )
    parser.add_config_dir()
    options = parser.parse_args(argv)

    from pipeline.planning.catalog import BUILT_IN, Catalog

    catalog, word, lines = Catalog(options.config_dir), options.word, []
    for group in GROUPS:
        names = [name for name in catalog.options(group) if word in name or word.removesuffix("s") == group]
        if names:
            lines += ["--layout NAME (of optsweep table)" if group == "table" else f"{group}=NAME"]
            lines += [line for name in names for line in _entry(catalog, group, name)] + [""]
    if word in ("", "settings"):
        settings = _settings(BUILT_IN / "config.yaml")
        lines += [
            "settings",
            *(f"  {line}" for line in settings if not line.lstrip().startswith(("-", "defaults"))),
        ]
    if not lines:
        known = [*GROUPS, *(name for group in GROUPS for name in catalog.options(group))]
        raise InputError(f"nothing is named like {word}{suggestion(word, known)}")
    print("\n".join(map(printable, lines)).rstrip())
    return 0


def _entry(catalog: "Catalog", group: str, name: str) -> list[str]:
    path = catalog.file(group, name)
    comments = [
        line.lstrip("# ") for line in _lines(path)[:1] if line.startswith("#") and "@package" not in line
    ]
    heading = f"  {name}: {comments[0]}" if comments else f"  {name}"
    if group == "experiment":
        details = _experiment(catalog, name)
    else:
        details = [] if group == "table" else _settings(path)
    return [heading, *(f"      {line}" for line in details)]


def _experiment(catalog: "Catalog", name: str) -> list[str]:
    from pipeline.planning.experiment import read_experiment

    if included := catalog.read("experiment", name).get("include"):
        return [f"includes: {', '.join(included) if isinstance(included, list) else included}"]
    axes = [axis for case in read_experiment(catalog, name).cases for axes in case.variants for axis in axes]
    lines = []
    for role in ("generator", "solver"):
        names = dict.fromkeys(str(value) for axis in axes if axis.key == role for value in axis.values)
        lines += [f"{role}s: {', '.join(names)}"] * bool(names)
    keys = dict.fromkeys(axis.key for axis in axes if axis.key not in ("generator", "solver", "experiment"))
    return lines + [f"sets: {', '.join(keys)}"] * bool(keys)


def _settings(path: Path) -> list[str]:
    """The file's own lines, since their comments explain the settings."""
    return [line for line in _lines(path) if line.strip() and not line.startswith(("#", "_target_", "kind:"))]


def _lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
