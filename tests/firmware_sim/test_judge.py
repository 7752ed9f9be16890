"""The judge counts what really happened."""

from pytest import approx

from tests.firmware_sim.rig import BATTERY, HEATER, ROOF, START_S, hybrid, write


def test_tasks_limits_and_the_bill(simulate):
    task = {"tasks": [{"opens_s": START_S, "closes_s": START_S + 7200, "energy_kwh": 3}]}
    rig = simulate(import_limit_kw=4, battery=[BATTERY], load=[HEATER | task, HEATER | task | {"name": "idle"}])
    rig.modbus("heater").client.write_coil(0, True)  # it stays on for too long, and the other never runs
    write(rig.sunspec("battery")[124], OutWRte=-100, StorCtl_Mod=2, ChaGriSet=1)
    report = rig.run(3 * 3600)
    keys = ("missed_slots", "repeated_tasks", "limit_violations", "relay_switches", "missed_deadlines")
    assert [report[key] for key in keys] == [3, 1, 1, 1, 1]
    assert report["cost"] == approx(0.3 * (4 * 3 + 5 / 0.95), rel=0.01)


def test_a_fuse_on_one_phase_with_the_grace_changed(simulate):
    rig = simulate(fuse_kw=3.5, load=[HEATER | {"on_phases": [3]}])
    rig.modbus("heater").client.write_coil(0, True)
    assert rig.run(60)["longest_excess_s"] == 0
    rig.order(external_kw=1.5)
    rig.order(grace_s=100)
    assert rig.run(100)["violations"] == []
    report = rig.run(50)
    assert (report["violations"], report["longest_excess_s"]) == ([{"limit": "fuse:3", "time_s": START_S + 222}], 150)


def test_dimming_counts_only_what_comes_from_the_grid(simulate):
    rig = simulate(generator=[ROOF], load=[HEATER], dimming={"limit_kw": 2, "loads": ["heater"]})
    rig.modbus("heater").client.write_coil(0, True)
    rig.order(dim=True)
    assert rig.run(3000)["violations"] == []
    rig.order(dim=False)
    assert rig.run(1000)["violations"] == []  # the sun has set
    rig.order(dim=True)
    assert [violation["limit"] for violation in rig.run(60)["violations"]] == ["dimming"]


def test_a_battery_left_forced_counts_once_for_each_outage(simulate):
    rig = simulate(**hybrid("victron"))
    rig.modbus("battery").set((2702, 0))
    counts = []
    for running, seconds in (
        (False, 239),
        (True, 100),
        (False, 239),
        (False, 1),
        (False, 500),
        (True, 1),
        (False, 300),
    ):
        rig.order(controller=running)
        counts.append(rig.run(seconds)["left_forced"])
    assert counts == [0, 0, 0, 1, 1, 1, 2]


def test_reversals_leave_out_small_swings(simulate):
    rig = simulate(generator=[ROOF], battery=[BATTERY])
    counts = []
    for external_kw in (0.2, 0, 1, 2, 0):
        rig.order(external_kw=external_kw)
        counts.append(rig.run(30)["battery_reversals"]["battery"])
    assert counts == [0, 0, 1, 1, 2]
