import pyarrow as pa
import pytest

from pipeline.store.arrays import to_array


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (["", "007", "Łódź 東京", "x"], pa.string()),
        ([True, False] * 5, pa.bool_()),
        ([0.0, -1e-300, 3], pa.float64()),
        ([2**63 - 1, 0], pa.int64()),
        ([1, 2], pa.int32()),
        ([1_700_000_000_123_456], pa.timestamp("us", tz="UTC")),
    ],
)
def test_arrays_equal_arrows_own(values, kind):
    for sample in (values, (None, *values, None), [None], []):
        made = to_array(sample, kind)
        made.validate(full=True)
        assert made.equals(pa.array(sample, kind))
