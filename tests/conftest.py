import os
import shutil
from pathlib import Path

import pytest

from hil.broker import Broker, find_mosquitto
from tests.clusters import DaskCluster


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has every system package and the real data, so a skip there is a failure."""
    report = yield
    if report.skipped and os.environ.get("EDGECTL_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped, which is not allowed here: {report.longrepr}"
    return report


@pytest.fixture
def data():
    if not os.environ.get("EDGECTL_DATA"):
        pytest.skip("needs real data: set EDGECTL_DATA")
    return Path(os.environ["EDGECTL_DATA"])


@pytest.fixture
def program():
    def find(name):
        return shutil.which(name) or pytest.skip(f"needs the program {name}")

    return find


@pytest.fixture
def mosquitto(tmp_path):
    if not find_mosquitto():
        pytest.skip("needs the package mosquitto")
    broker = Broker(tmp_path, "mosquitto")
    broker.start()
    yield broker
    broker.stop()


@pytest.fixture(scope="session")
def dask_scheduler(tmp_path_factory):
    """The address of a real scheduler with two workers. It is shared: a test that breaks a cluster starts its own."""
    pytest.importorskip("distributed")
    with DaskCluster(tmp_path_factory.mktemp("dask")) as cluster:
        cluster.add_worker()
        cluster.add_worker()
        yield cluster.wait(workers=2)
