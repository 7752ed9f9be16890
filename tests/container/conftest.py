import pytest

from tests.web.conftest import launch, new_page  # noqa: F401


@pytest.fixture
def unshare(program):
    program("unshare")
