import pytest

from edgectl.offload.answer import write_answer
from edgectl.planner.solve import solve
from tests.offload.rig import Served, full_problem


@pytest.fixture(scope="session")
def problem():
    return full_problem()


@pytest.fixture(scope="session")
def honest(problem):
    return write_answer(problem, solve(problem))


@pytest.fixture(scope="session")
def endpoint(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("endpoint"), "--max-request-mb", "0.1") as served:
        yield served
