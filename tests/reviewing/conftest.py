import pytest

from tests.reviewing.sitting import Sitting


@pytest.fixture
def sitting(tmp_path, browser):
    sitting = Sitting(tmp_path, browser)
    yield sitting
    sitting.page.close()
    sitting.end()
    assert not sitting.problems
