"""What real devices do otherwise than one would expect, on registers that are made up from their makers' maps."""

import pytest
from pytest import approx

from edgectl.base.errors import RunError
from edgectl.core.snapshot import Commands
from edgectl.core.state import State
from edgectl.devices.plant import Plant
from edgectl.devices.probe import probe
from edgectl.site.device import Device
from tests.devices.registers import Registers
from tests.devices.test_drivers import model
from tests.homes import BATTERY, CAR, ROOF, make_site

HYBRID = {"pv": ROOF, "battery": BATTERY}
NO_I32, NO_U32, HIGHEST_I32 = [0x8000, 0], [0xFFFF, 0xFFFF], [0x7FFF, 0xFFFF]


def told(action, kw=0):
    return Commands({"battery": kw}, battery_action={"battery": action})


def sunspec(maker, *models):
    name = [int.from_bytes(maker.encode().ljust(32, b"\0")[at : at + 2]) for at in range(0, 32, 2)]
    common = model(1, 66, dict(enumerate(name, 2)))
    return {40000: [0x5375, 0x6E53, *common, *(word for one in models for word in one), 0xFFFF, 0]}


@pytest.mark.parametrize(
    ("profile", "unit"),
    [
        ("sma", Registers({30865: NO_I32 + NO_I32})),
        ("huawei", Registers({37100: [1], 37113: HIGHEST_I32})),
        ("sungrow", Registers(inputs={13009: HIGHEST_I32[::-1]})),
    ],
)
def test_a_meter_without_a_value_is_a_fault_that_says_so(profile, unit):
    snapshot, faults = unit.drive(profile, {})
    assert snapshot.meter is None and "means no value" in faults["grid"]


def test_an_sma_battery_inverter_is_read_at_its_ac_side_has_no_pv_and_may_sleep():
    words = {30051: [0, 8007], 30775: [0, 900], 30845: [0, 40], 31393: [0, 0, 0, 1000]}
    snapshot, faults = Registers(words).drive("sma", HYBRID)
    assert snapshot.batteries["battery"].power_kw == -0.9 and "no generator" in faults["roof"]
    assert "battery" in Registers(words | {30845: NO_U32}).drive("sma", HYBRID)[1]
    asleep = Registers(words | {30775: NO_I32, 30845: NO_U32, 31393: NO_U32 * 2})
    reading = asleep.drive("sma", HYBRID)[0].batteries["battery"]
    assert (reading.power_kw, reading.soc) == (0, 0)


@pytest.mark.parametrize(("device_type", "addresses"), [(9476, [40151, 40149]), (19051, [40236, 40793])])
def test_sma_is_held_in_the_way_of_its_model(device_type, addresses):
    unit = Registers({30053: [0, device_type], 30845: [0, 40]})
    unit.drive("sma", {"battery": BATTERY}, [told("hold")] * 3)
    assert [address for address, _ in unit.writes] == addresses


def test_victrons_override_is_left_alone_until_it_is_needed_and_ends_at_the_owners_set_point():
    words = {820: [300, 0, 0], 842: [0, 50], 2700: [-80], 2702: [100], 2716: [0, 0]}
    unit = Registers(words)
    unit.drive("victron", {"battery": BATTERY}, [Commands(), told("hold")], release=True)
    assert unit.writes == [(2702, [0]), (2702, [100])]
    unit = Registers(words)
    unit.drive("victron", {"battery": BATTERY}, [told("charge", 2)], release=True)
    assert unit.writes == [(2716, [0, 2300]), (2716, [0xFFFF, -80 & 0xFFFF])]


def test_sungrows_soc_lies_between_its_limits_and_an_old_one_is_held_without_33047():
    unit = Registers({13049: [0, 0xCC, 0], 13057: [900, 100]}, {13020: [0, 0, 250]})
    snapshot, faults = unit.drive("sungrow", {"battery": BATTERY}, [told("hold")], release=True)
    assert snapshot.batteries["battery"].soc == approx(0.3) and "battery" not in faults
    assert unit.writes == [(13049, [2]), (13049, [0])]


def test_a_high_voltage_deye_has_eight_strings_two_batteries_and_its_own_voltage():
    words = {108: [30, 30], 127: [10, 0, 0, 0], 146: [255], 587: [4000, 40, 60, -100], 595: [-50], 625: [0]}
    unit = Registers(words | {672: [10] * 4, 727: [20] * 4})
    snapshot, _ = unit.drive("deye", HYBRID, [told("charge", 4)], options={"watts_per_count": 10})
    battery = snapshot.batteries["battery"]
    assert (snapshot.generators["roof"].power_kw, battery.power_kw, battery.soc) == approx((1.2, 1.5, 0.5))
    assert (unit.words[3][128], unit.words[3][109]) == (10, 30)


def test_a_large_one_phase_deye_counts_its_grid_power_in_tens():
    assert Registers({169: [250]}).drive("deye-1p", {}, options={"grid_watts_per_count": 10})[0].meter.power_kw == 2.5


def test_an_export_limit_is_never_raised_above_the_owners_and_is_put_back():
    unit = Registers({13073: [3000], 13086: [0xAA]}, {5016: [4000, 0], 13009: [3000, 0]})
    limits = [Commands(generation_limit_kw={"roof": kw}) for kw in (5, 2, 2.1)]
    unit.drive("sungrow", {"pv": ROOF | {"curtailable": True}}, limits, release=True, allow_uncertain=True)
    assert unit.writes == [(13073, [1000]), (13073, [3000])]


def test_a_fronius_that_needs_it_has_its_limit_restarted():
    unit = Registers(sunspec("Fronius", model(103, 50), model(123, 24)))
    limit = Commands(generation_limit_kw={"roof": 0})
    unit.drive("fronius", {"pv": ROOF | {"curtailable": True}}, [limit], options={"restart_limit": True})
    assert [words for _, words in unit.writes] == [[0], [0, 0, 180, 0, 1]]


def test_the_700_series_of_an_sma_gets_only_the_percentage():
    unit = Registers(sunspec("SMA", model(701, 153, {10: 0x8000}), model(702, 50, {2: 4000}), model(704, 65)))
    limit = Commands(generation_limit_kw={"roof": 1})
    snapshot, _ = unit.drive("sunspec-700", {"pv": ROOF | {"curtailable": True}}, [limit] * 3, release=True)
    assert [words for _, words in unit.writes] == [[25], [100]] and snapshot.generators["roof"].power_kw == 0


def test_model_704_gets_its_set_point_for_afterwards_too_and_promises_no_timer():
    unit = Registers(sunspec("Any", model(701, 153), model(704, 65), model(713, 7, {4: 50})))
    unit.drive("sunspec-700", {"battery": BATTERY}, [told("follow", -2)], allow_uncertain=True)
    controls = 40002 + 68 + 155
    assert [unit.words[3][controls + offset] for offset in (22, 25, 27)] == [1, 2000, 2000]
    device = {"profile": "sunspec-700", "url": "tcp://127.0.0.1", "allow_uncertain": True}
    site = make_site(battery=[BATTERY | {"device": device}])
    assert "no timer" in " ".join(site.battery[0].warnings(site))


def test_a_heidelberg_that_refuses_a_read_of_258_gets_its_current_and_is_unlocked():
    def refusal(address, count):
        return 3 if address <= 258 < address + count else 0

    unit = Registers({257: [0] * 6}, {5: [10], 14: [0]}, refusal)

    async def scenario(device):
        site = make_site(grid={"device": device | {"profile": "sunspec", "unit": 2}}, load=[CAR | {"device": device}])
        plant = Plant(site, None, State(), dry_run=False)
        await plant.write(plant.orders(Commands(load_level={"car": 1}), 0), 0, None)
        plant.close()

    unit.run("heidelberg", scenario)
    assert [unit.words[3][address] for address in (258, 259, 261)] == [4, 1, 160]


@pytest.mark.parametrize("codes", [[6, 6], [4]])
def test_a_busy_unit_is_asked_again(codes):
    left = list(codes)
    unit = Registers(sunspec("Any", model(103, 50, {14: 700})), refusal=lambda *_: left.pop() if left else 0)
    assert unit.run("sunspec", lambda keys: probe(Device(**keys), guess=True))["readings"]["pv_kw"] == 0.7


def test_a_unit_that_stays_busy_is_not_called_unknown():
    with pytest.raises(RunError, match="stays busy"):
        Registers(refusal=lambda *_: 6).run("sunspec", lambda keys: probe(Device(**keys), guess=True))


def test_check_names_each_opt_in_once_and_each_mode_without_a_timer():
    def warnings(profile, **keys):
        device = {"device": {"profile": profile, "url": "tcp://127.0.0.1"} | keys}
        site = make_site(pv=[ROOF | device | {"curtailable": True}], battery=[BATTERY | device])
        return " ".join([*site.pv[0].warnings(site), *site.battery[0].warnings(site)])

    assert warnings("sma").count("is not told to discharge") == 1
    told = warnings("sungrow")
    assert "will not be curtailed: its export limit is" in told and "is not told" not in told
    assert "no timer that ends a charge or discharge or hold" in told
    assert "no timer" not in warnings("sungrow", allow_uncertain=True)
