"""Changes to a daemon that is running, on the simulator."""

import json
import signal

import pytest
import tomli_w
from pytest import approx

from edgectl.cli.main import main
from edgectl.daemon.store import read_state
from edgectl.site.patch import plain
from edgectl.site.reader import read_site
from hil.broker import free_port
from hil.rigged_daemon import SOLVER_FILE
from tests.benches import assert_each_task_ran_once, bench_for, ideal, run_to, small_home, start_at, status


@pytest.fixture
def edgectl(capsys):
    def run(bench, *words, code=0):
        assert main([*words, "--state-dir", str(bench.folder / "state"), "--json"]) == code
        output = capsys.readouterr()
        return output.err if code else json.loads(output.out)

    return run


def test_a_rebuilt_loop_goes_on_where_the_last_left_off(edgectl):
    with bench_for(small_home(), period_s=60, edit_house=ideal) as bench:
        start_at(bench, "00:58")
        run_to(bench, "01:40")
        before, pid = status(bench), bench.daemon.pid
        changed_s = {name: one.changed_s for name, one in read_state(bench.folder / "state").assets.items()}
        assert before["set_point_kw"]["battery"] == approx(2) and before["loads"]["heater"]["on"]
        assert edgectl(bench, "settings", "set", "grid.import_limit_kw=30")["revision"] == 1
        after = status(bench)
        assert (after["revision"], after["mode"]) == (1, "plan")
        assert (after["set_point_kw"], after["loads"]["heater"]["level"]) == (approx(before["set_point_kw"]), 1)
        assert {n: x.changed_s for n, x in read_state(bench.folder / "state").assets.items()} == changed_s
        assert_each_task_ran_once(run_to(bench, "04:00"))
        assert (bench.daemon.pid, status(bench)["faults"]) == (pid, {})
        edited = plain(read_site(bench.site_file))
        edited["grid"]["export_limit_kw"] = 29
        bench.site_file.write_text(tomli_w.dumps(edited))
        assert "next start changes: grid.export_limit_kw" in " ".join(edgectl(bench, "check")["warnings"])


def test_what_is_dropped_is_handed_back_and_a_dry_run_writes_nothing(edgectl):
    with bench_for(small_home(), edit_house=ideal) as bench:
        start_at(bench, "01:28")
        run_to(bench, "01:32")
        assert status(bench)["loads"]["heater"]["on"]
        edgectl(bench, "settings", "set", "load.heater=null")
        run_to(bench, "01:34")
        now = status(bench)
        assert "heater" not in now["loads"] and now["must_run_kw"] == approx(1, abs=0.05)
        assert now["battery_kw"]["battery"] > 1
        edgectl(bench, "settings", "undo")
        run_to(bench, "01:37")
        assert status(bench)["loads"]["heater"]["on"]
        edgectl(bench, "settings", "set", "control.dry_run=true")
        run_to(bench, "01:39")
        now = status(bench)
        assert now["dry_run"] and not now["loads"]["heater"]["on"] and now["battery_kw"]["battery"] <= 0
        bench.stop_daemon(signal.SIGKILL)
        assert edgectl(bench, "release")["released"] == []
        changes = edgectl(bench, "check")["changes"]
        assert [(x["path"], x["by"], x["revision"]) for x in changes] == [("control.dry_run", "command line", 3)]


def test_with_no_site_file_the_first_saved_site_is_controlled_and_found_again(edgectl):
    with bench_for(small_home(), edit_house=ideal) as bench:
        document = plain(read_site(bench.site_file))
        bench.site_file.unlink()
        start_at(bench, "01:28", "--if-present", "--listen", f"127.0.0.1:{free_port()}")
        run_to(bench, "01:29")
        assert status(bench)["needs_setup"] and "no site yet" in edgectl(bench, "check", code=2)
        assert edgectl(bench, "release")["released"] == []
        words = [f"{name}={json.dumps(table)}" for name, table in document.items() if isinstance(table, dict)]
        for name in ("pv", "battery", "load"):
            words += [f"{name}.{one['name']}={json.dumps(one)}" for one in document[name]]
        assert edgectl(bench, "settings", "set", *words)["revision"] == 1
        assert [one["revision"] for one in edgectl(bench, "settings", "history")["revisions"]] == [1]
        run_to(bench, "01:32")
        assert status(bench)["loads"]["heater"]["on"]
        bench.stop_daemon(signal.SIGKILL)
        assert "heater" in edgectl(bench, "release", "--if-present", str(bench.site_file))["released"]
        assert edgectl(bench, "check")["daemon_needs"] == [] and not bench.site_file.exists()
        bench.start_daemon("--if-present")
        run_to(bench, "01:35")
        assert (status(bench)["revision"], status(bench)["mode"]) == (1, "plan")


def test_a_change_of_wiring_that_cannot_be_solved_is_rolled_back(edgectl, mosquitto):
    with bench_for(small_home(), mosquitto, timeout_s=900) as bench:
        start_at(bench, "01:28")
        run_to(bench, "01:32")
        (bench.folder / SOLVER_FILE).write_text("crash")
        edgectl(bench, "settings", "set", "load.heater=null")
        run_to(bench, "01:34")
        now = status(bench)
        assert "revision 1 is undone" in now["faults"]["remote configuration"] and "heater" in now["loads"]
        assert [one["by"] for one in edgectl(bench, "settings", "history")["revisions"]] == [
            *("daemon", "command line", "site file")
        ]
