"""What looks wrong in a device's readings."""

from collections.abc import Iterator, Mapping
from typing import Any

from edgectl.setup.forms import Table

_NOISE_KW = 0.15
_OVERLOAD = 1.3
_LARGEST_HOME_KW = 100
_NIGHT_HOURS = (23, 0, 1, 2, 3)


def hints(found: Table, rated_kw: Mapping[Any, float], hour: int) -> Iterator[tuple[str, str]]:
    """Pairs of a role and the name of what looks wrong with it. `hour` is that of the home's clock."""
    power_kw = {role: one["kw"] for role, one in found.items() if one["kw"] is not None}
    for role, kw in power_kw.items():
        if abs(kw) > _OVERLOAD * rated_kw.get(role, _LARGEST_HOME_KW):
            yield role, "too_large"
    if not 0 <= found.get("battery", {}).get("soc", 0) <= 1:
        yield "battery", "soc"
    pv_kw = power_kw.get("generator")
    if pv_kw is not None and pv_kw < -_NOISE_KW:
        yield "generator", "pv_negative"
    elif pv_kw is not None and pv_kw > _NOISE_KW and hour in _NIGHT_HOURS:
        yield "generator", "pv_at_night"
    if (grid_kw := power_kw.get("meter")) is None:
        return
    house_kw = grid_kw + (pv_kw or 0) - power_kw.get("battery", 0)
    if pv_kw is not None and pv_kw >= -_NOISE_KW and house_kw < -2 * _NOISE_KW:
        yield "meter", "house_negative"
    elif pv_kw is None and house_kw < -_NOISE_KW and hour in _NIGHT_HOURS:
        yield "meter", "export_at_night"
