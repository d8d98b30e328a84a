import pytest

from tests.report.test_pages import browser  # noqa: F401
from tests.reviewing.sitting import Sitting


@pytest.fixture
def sitting(tmp_path, browser):  # noqa: F811
    sitting = Sitting(tmp_path, browser)
    yield sitting
    sitting.page.close()
    sitting.end()
    assert not sitting.problems
