import json
import math
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import pipeline
from pipeline.store.schema import RESULTS
from solvers import InputError


def store(study, *files):
    (study / "results").mkdir(parents=True)
    for number, rows in enumerate(files):
        pq.write_table(pa.Table.from_pylist(rows, RESULTS), study / "results" / f"{number}.parquet")
    return study


def widened(tmp_path, values):
    """One file a value, so that no file alone shows the column's type."""
    files = [[{"solver_params": json.dumps({"x": value})}] for value in values]
    return pipeline.load(store(tmp_path, *files))["solver.x"]


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (["007", "1.0", "", "2024-01-01", None], pa.string()),
        (["inf", "nan"], pa.string()),
        ([1.0, 2.0], pa.float64()),
        ([1e-9, 0.1 + 0.2, 5e-324], pa.float64()),
        ([None, 600, 0.5], pa.float64()),
        ([True, None, False], pa.bool_()),
        ([2**63 - 1, -(2**63), None], pa.int64()),
        ([1, 2**100 + 1, None], pa.decimal128(38)),
        ([None, None], pa.null()),
        ([[], [1, 2], None, [None]], pa.list_(pa.int64())),
        ([[1], [0.5]], pa.list_(pa.float64())),
        ([["007"], []], pa.list_(pa.string())),
        ([[[1], []], [[2, 3]]], pa.list_(pa.list_(pa.int64()))),
    ],
)
def test_values_keep_their_type_and_value(tmp_path, values, kind):
    column = widened(tmp_path, values)
    assert column.type == kind
    assert column.to_pylist() == values


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        (["auto", 7, "7", "007", 7.0, None], ["auto", "7", '"7"', "007", "7.0", None]),
        ([True, 1, "true"], ["true", "1", '"true"']),
        ([2**53 + 1, 0.5], ["9007199254740993", "0.5"]),
        ([10**40, 1], ["1" + "0" * 40, "1"]),
        ([[1, "a"], [2]], ['[1,"a"]', "[2]"]),
        ([[{"a": 1}], 3], ['[{"a":1}]', "3"]),
        ([{}], ["{}"]),
        (["caf\udce9"], ["caf\\udce9"]),
    ],
)
def test_values_with_no_common_type_become_distinct_texts(tmp_path, values, texts):
    assert widened(tmp_path, values).to_pylist() == texts


def test_non_finite_floats_come_back_beside_numbers(tmp_path):
    *values, last = widened(tmp_path, [1, "inf", "-inf", "nan"]).to_pylist()
    assert values == [1.0, math.inf, -math.inf]
    assert math.isnan(last)


def test_nested_mappings_are_dotted_and_no_key_hides_another(tmp_path):
    row = {
        "generator_params": json.dumps({"budgets": {"cost": 130, "more": {"weight": 1.5}}}),
        "metrics": json.dumps({"a": {"b": 1}, "a.b": 2**64}),
        "limits": '{"time_s":60}',
    }
    table = pipeline.load(store(tmp_path, [row]))
    assert table.column_names[: len(RESULTS)] == RESULTS.names
    assert table.drop_columns(RESULTS.names).to_pylist() == [
        {
            "generator.budgets.cost": 130,
            "generator.budgets.more.weight": 1.5,
            "limits.time_s": 60,
            "metrics.a": '{"b":1}',
            "metrics.a.b": Decimal(2**64),
        }
    ]


def test_a_first_file_of_failures_and_a_late_metric(tmp_path):
    failures = [{"status": "error"}, {"status": "crashed", "metrics": "{}"}]
    early = [{"metrics": json.dumps({"nodes": nodes % 1100})} for nodes in range(1200)]
    late = [{"metrics": json.dumps({"nodes": 5, "cuts": 2})}]
    table = pipeline.load(store(tmp_path, failures, early, late))
    assert table["metrics.nodes"].to_pylist() == [None, None, *range(1100), *range(100), 5]
    assert table["metrics.cuts"].to_pylist() == [None] * 1202 + [2]


def test_an_empty_study_has_the_stored_columns(tmp_path):
    table = pipeline.load(store(tmp_path))
    assert (table.num_rows, table.column_names) == (0, RESULTS.names)


def test_a_damaged_file_warns_and_the_rest_is_read(tmp_path):
    store(tmp_path, [{"metrics": '{"nodes":1}'}], [{"metrics": '{"nodes":2}'}])
    (tmp_path / "results" / "0.parquet").write_bytes(b"PAR1")
    with pytest.warns(UserWarning, match=r"0\.parquet is damaged"):
        assert pipeline.load(tmp_path)["metrics.nodes"].to_pylist() == [2]


@pytest.mark.parametrize("text", ["{", "[1]", "{},{}", ""])
def test_text_that_is_no_json_object_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="metrics holds text that is not a JSON object"):
        pipeline.load(store(tmp_path, [{"metrics": text}]))
