"""The controls of a car: the target and departure of its next trip, and charging on PV only."""

from typing import TYPE_CHECKING, Any

import msgspec

from edgectl.base.clock import DAY_S
from edgectl.base.errors import InputError
from edgectl.base.messages import checked
from edgectl.base.moments import read_time_s
from edgectl.core.state import TaskRequest
from edgectl.site.fields import Share

if TYPE_CHECKING:
    from edgectl.assets.car.asset import CarAsset


class _Message(msgspec.Struct, forbid_unknown_fields=True):
    target_soc: Share | None = None
    departure: str | None = None
    pv_only: bool | None = None
    cancel: bool = False


def adjust(car: "CarAsset", message: dict[str, Any]) -> dict[str, Any]:
    """All of the message takes effect, or none of it."""
    asked, answer = checked(message, _Message), dict[str, Any](notes=[])
    has_trip = asked.target_soc is not None or asked.departure is not None
    if not (has_trip or asked.cancel or asked.pv_only is not None):
        raise InputError('give "target_soc", "departure", "pv_only" or "cancel".')
    if asked.pv_only and not car.home.site.generators:
        raise InputError("this home has no PV.")
    if asked.cancel:
        car.take_request(None)
    elif has_trip:
        answer = _plan_trip(car, asked)
    if asked.pv_only is not None:
        car.choice.pv_only = asked.pv_only
    if car.choice.pv_only and (trip := car.pending_request()) and car.left_kwh(trip):
        answer["notes"].append("The next trip comes before PV only, so it may charge from the grid.")
    return answer


def _plan_trip(car: "CarAsset", asked: _Message) -> dict[str, Any]:
    """What the message leaves out stays as it was. A car that leaves early may be back for its usual departure."""
    keys, home, now_s = car.keys, car.home, car.home.now_s
    if asked.target_soc is not None and keys.energy_kwh is not None:
        raise InputError(f"{car.name} is charged by kWh, and has no target. Send a request with energy_kwh.")
    usual = next(iter(keys.tasks(now_s, now_s + 7 * DAY_S, home.site.zone)), None)
    pending = car.requests[task] if (task := car.pending_request()) else None
    if asked.departure is not None:
        by_s = read_time_s("departure", asked.departure, home.site.zone, now_s)
    elif last := task or usual:
        by_s = last.closes_s
    else:
        raise InputError(f'{car.name} has no usual departure. Give "departure".')
    request = TaskRequest(int(now_s), by_s, None, keep_regular=bool(usual and by_s < usual.closes_s))
    request.soc = asked.target_soc
    if pending and asked.target_soc is None:
        request.soc, request.energy_kwh = pending.soc, pending.energy_kwh
    return car.take_request(request, meant_to_replace=usual)
