"""Backups and restores with the real daemon, on the simulator."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from pytest import approx

from edgectl.daemon.store import read_state
from tests.benches import assert_each_task_ran_once, bench_for, ideal, run_to, small_home, start_at, status


@pytest.mark.slow
def test_a_restore_beside_the_daemon_repeats_no_task(edgectl, tmp_path):
    with bench_for(small_home(), edit_house=ideal) as bench:
        state, backup = bench.folder / "state", tmp_path / "backup.zip"
        start_at(bench, "00:55")
        run_to(bench, "00:58")
        edgectl(state, "backup", backup)
        edgectl(state, "settings", "set", "tariff.sell=0.01")
        run_to(bench, "03:10")
        pid, written = bench.daemon.pid, bench.site_file.read_bytes()
        (tmp_path / "half.zip").write_bytes(backup.read_bytes()[:999])
        assert "damaged" in edgectl(state, "restore", tmp_path / "half.zip", code=2)
        with ThreadPoolExecutor() as pool:  # the bench's daemon takes up a job only when it is given time
            restoring = pool.submit(edgectl, state, "restore", backup)
            while not wait([restoring], 0.5).done:
                bench.run_until(bench.now_s + 30)
            restoring.result()
        assert_each_task_ran_once(run_to(bench, "04:00"))
        now = status(bench)
        assert (now["sell"], now["revision"], now["faults"], now["condition"]) == (0.05, 2, {}, "plan")
        assert (bench.daemon.pid, bench.site_file.read_bytes()) == (pid, written)
        edgectl(state, "bundle", tmp_path / "bundle.json")
        found = json.loads((tmp_path / "bundle.json").read_text())
        assert found["status"]["revision"] == 2 and any("plan for" in line for line in found["log"])
        assert not [*state.glob("passing-*"), *state.glob("restoring-*")]


@pytest.mark.slow
def test_a_restore_after_a_crash_hands_the_devices_back(edgectl, tmp_path):
    with bench_for(small_home(), edit_house=ideal) as bench:
        state = bench.folder / "state"
        start_at(bench, "00:55")
        run_to(bench, "00:58")
        edgectl(state, "backup", tmp_path / "backup.zip")
        run_to(bench, "01:35")
        assert status(bench)["battery_kw"]["battery"] == approx(2, abs=0.1)
        bench.stop_daemon(signal.SIGKILL)
        assert read_state(state).devices["battery"].held
        edgectl(state, "restore", tmp_path / "backup.zip")
        assert not read_state(state).devices["battery"].held
        bench.start_daemon("--dry-run")
        run_to(bench, "01:37")
        assert status(bench)["battery_kw"]["battery"] <= 0 and not status(bench)["loads"]["heater"]["on"]
