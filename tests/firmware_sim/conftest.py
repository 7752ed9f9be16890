import contextlib

import pytest

from tests.firmware_sim.rig import Rig


@pytest.fixture(autouse=True)
def cached_bytecode(monkeypatch, tmp_path_factory):
    """Each test starts a simulator, and compiling it anew would be much of the time."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.getbasetemp() / "bytecode"))


@pytest.fixture
def simulate(tmp_path):
    """Starts a simulator from the keys of a house file."""
    with contextlib.ExitStack() as stack:
        yield lambda **house: Rig(stack, tmp_path, house)
