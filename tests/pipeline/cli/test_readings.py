"""The commands say how they took a file."""

import json

import pytest

from pipeline.driver.preflight.file_readings import FileReading, each_file, in_brief
from solvers.hosting import Notes, collect_notes, note_left_out

COSTS = "id,site,opening_cost,Ann,Bob\n1,north,4,1,9\n2,south,5,8,2\n"
SIZES, LABELS = "2 sites and 2 customers (Ann, Bob)", "the column 'id' (row labels)"
STUDY = ("generator=location_file", "generator.path=*.csv", "solver=location_highs")


def test_solve(project):
    command = ("solve", "location", project.write("a.csv", COSTS), "solver=location_highs")
    lines = project.command(*command).stdout.splitlines()
    assert lines[1].startswith("read as:") and lines[1].endswith(SIZES)
    assert lines[2].startswith("left out:") and lines[2].endswith(LABELS)
    answer = json.loads(project.command(*command, "--json").stdout)
    assert (answer["read_as"][-1], answer["left_out"], answer["objective"]) == (SIZES, [LABELS], 12)


@pytest.mark.slow
def test_a_run_says_once_what_is_left_out_and_a_dry_run_says_all(project):
    project.write("a.csv", COSTS)
    project.write("b.csv", COSTS.replace("9", "7"))
    said = project.run(*STUDY, "cluster=inline").stderr
    assert said.count("left out") == 1 and f"a.csv and 1 more file: left out {LABELS}" in said
    shown = project.run(*STUDY, "--dry-run").stdout  # From the study's record: the files are not read again.
    assert shown.count(SIZES) == 2 and f"b.csv: left out {LABELS}" in shown
    assert "1 customer (Ann)" in project.run(*STUDY, "generator.ignore=Bob", "--dry-run").stdout


def test_long_lists_are_cut_but_hide_no_loss():
    readings = [FileReading(f"f{at}", Notes(["pairs"], [f"column {at}"])) for at in range(5)]
    assert in_brief(readings)[2:] == ["f2: left out column 2", "more was left out; --dry-run tells what"]
    assert each_file(readings, 4)[-2:] == ["... and 1 more file", "f4: left out column 4"]


def test_a_note_that_none_collects_is_dropped():
    note_left_out("before")
    with collect_notes() as notes:
        note_left_out("within")
        note_left_out("within")
    note_left_out("after")
    assert notes == ([], ["within"])
