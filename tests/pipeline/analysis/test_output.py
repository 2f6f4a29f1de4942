import pytest

from pipeline.analysis.output import refuse_study_files
from solvers import InputError


@pytest.mark.parametrize("folder", ["results", "solutions", "history", "runs"])
def test_nothing_is_written_among_a_studys_records(tmp_path, folder):
    with pytest.raises(InputError, match="the study's own files"):
        refuse_study_files(tmp_path, tmp_path / folder / "wide.parquet")
