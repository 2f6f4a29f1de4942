import pytest

from tests.pipeline.lab import Lab


@pytest.fixture
def lab(tmp_path):
    made = Lab(tmp_path)
    yield made
    made.close()


@pytest.fixture
def desk(tmp_path):
    from tests.pipeline.desk import Desk, visiting

    with visiting(tmp_path):
        yield Desk(tmp_path)
