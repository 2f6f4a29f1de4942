import pytest

from tests.pipeline.project import Project


@pytest.fixture
def project(tmp_path):
    made = Project(tmp_path)
    yield made
    made.close()


@pytest.fixture
def inline_project(tmp_path):
    from tests.pipeline.inline_project import InlineProject, working_in

    with working_in(tmp_path):
        yield InlineProject(tmp_path)
