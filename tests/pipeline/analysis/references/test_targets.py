import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.store.schema import SOLUTIONS
from tests.pipeline.analysis.reading import command, laid_out, table, values
from tests.pipeline.analysis.studies import row, write_study

COLUMNS = ["--columns", "hits,time_to_target,primal_integral"]


def traced(folder, runs, sign=1):
    """Repetitions on one instance whose optimum is 100, each with its objective, time and trace."""
    common = {"sense": "min" if sign > 0 else "max", "known_optimum": 100 * sign, "limits": {"time_s": 10}}
    rows = [
        row(
            status="feasible" if end else "crashed",
            objective=end and sign * end,
            time_s=time,
            repetition=k,
            **common,
        )
        for k, (end, time, _) in enumerate(runs)
    ]
    traces = [
        {**each, "trace": json.dumps([[at, value and sign * value, None] for at, value in trace])}
        for each, (_, _, trace) in zip(rows, runs, strict=True)
    ]
    (write_study(folder, rows) / "solutions").mkdir()
    pq.write_table(pa.Table.from_pylist(traces, SOLUTIONS), folder / "solutions" / "part-0.parquet")
    return folder


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("run", "expected"),
    [
        ((100, 8, [(0.5, None), (1, 200), (3, 101), (4, 150), (6, 100)]), (1, 3, 1 + 2 * 0.5 + 3 / 101)),
        ((100, 4, []), (1, 4, 4)),
        ((125, 5, [(2, 125)]), (0, "inf", 2 + 8 * 0.2)),
        ((125, 5, [(2, 100)]), (0, "inf", 2 + 8 * 0.2)),  # The checker did not confirm the trace.
        ((None, 1, [(0.5, 100)]), (0, "inf", 10)),
    ],
)
def test_worked_cases(tmp_path, run, expected, sign):
    found = table(traced(tmp_path, [run], sign), *COLUMNS, "--target", "1")
    assert values(found, "hits", "time_to_target", "primal_integral") == [pytest.approx(expected)]


def test_the_expected_time_pays_for_the_misses(tmp_path):
    study = traced(tmp_path, [(100, 9, [(2, 100)]), (102, 7, [(1, 102)]), (None, 1, []), (100, 3, [])])
    assert values(table(study, "--target", "0"), "hits", "total", "time_to_target") == [
        (2, 4, (2 + 7 + 10 + 3) / 2)
    ]
    found = laid_out(study, "target: 2\ncolumns: [hits, time_to_target]")
    assert values(found, "hits", "time_to_target") == [(3, (2 + 1 + 10 + 3) / 3)]
    assert command("table", study, "--target", "-1").code == 2


def test_without_a_reference_the_best_found_is_the_target(tmp_path):
    rows = [row(solver, status="feasible", objective=value) for solver, value in (("a", 200), ("b", 203))]
    study = write_study(tmp_path, rows)
    assert values(table(study, "--target", "1"), "hits") == [1, 0]
    assert values(table(study, "--target", "1.5", "--filter", "solver=b"), "hits") == [1]


def test_solver_benchmarks_scale_to_the_best_and_charge_what_is_not_proved(tmp_path):
    def solved(solver, file, **columns):
        return row(solver, file=f"set/{file}", problem="model", **columns)

    rows = [solved("a", "x", time_s=0), solved("a", "y", time_s=30), solved("b", "x", time_s=60)]
    found = table(write_study(tmp_path, [*rows, solved("b", "y", status="feasible")]), "--layout", "models")
    assert values(found, "solver", "proved", "time_s (sgm)", "scaled")[:2] == [
        ("a", 2, pytest.approx(10), 1),
        ("b", 1, pytest.approx(60), pytest.approx(6)),
    ]
