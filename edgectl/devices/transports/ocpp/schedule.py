"""The two charging profiles: a safe default that stays, and above it a limit that ends by itself.

Both are on stack level 0. The TxDefaultProfile goes to flash, so it is written only after a start of edgectl, a boot of
the station, or a switch of phases with a safe current above 0. If the station takes two periods, the TxProfile's second
is the safe current. Otherwise, and with `relative`, the limit expires. Both go by the station's clock, which edgectl
sets.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from edgectl.devices.transports.ocpp.link import Payload
from edgectl.profiles.schema import REVERT_S

_BACKDATED_S = 60  # for a station whose clock is behind
_LONG_AGO_S = 2 * 86400  # more than any time zone


@dataclass(frozen=True)
class Offer:
    limit_a: float
    safe_a: float
    phase_count: int | None  # None for a car whose phases are not switched


@dataclass(frozen=True)
class Dialect:
    """How one station wants its profiles."""

    watts_per_amp: float | None  # None if it takes amperes
    is_relative: bool
    takes_two_periods: bool
    takes_phases: bool


def utc_text(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def safe_default(connector: int, offer: Offer, dialect: Dialect, now_s: float) -> Payload:
    """It starts days ago, so that it holds on a station that keeps local time too."""
    profile: Payload = {"chargingProfileId": 2 * connector - 1, "chargingProfilePurpose": "TxDefaultProfile"}
    schedule: Payload = {"chargingSchedulePeriod": [_period(0, offer.safe_a, offer, dialect)]}
    return _request(connector, profile, schedule, dialect, max(now_s - _LONG_AGO_S, 0))


def passing_limit(connector: int, transaction: int | None, offer: Offer, dialect: Dialect, now_s: float) -> Payload:
    """Steps to the safe current if the station takes a second period. Otherwise it expires, and the default holds."""
    profile: Payload = {"chargingProfileId": 2 * connector, "chargingProfilePurpose": "TxProfile"}
    if transaction is not None:
        profile["transactionId"] = transaction
    periods = [_period(0, offer.limit_a, offer, dialect)]
    schedule: Payload = {"chargingSchedulePeriod": periods}
    if dialect.is_relative:  # its seconds count from the transaction's start, which a restart makes us forget
        profile["validTo"] = utc_text(now_s + REVERT_S)
    elif dialect.takes_two_periods:
        periods.append(_period(_BACKDATED_S + REVERT_S, offer.safe_a, offer, dialect))
    else:
        profile["validTo"], schedule["duration"] = utc_text(now_s + REVERT_S), _BACKDATED_S + REVERT_S
    return _request(connector, profile, schedule, dialect, now_s - _BACKDATED_S)


def _period(start_s: int, current_a: float, offer: Offer, dialect: Dialect) -> Payload:
    limit = math.floor(current_a * dialect.watts_per_amp + 1e-6) if dialect.watts_per_amp else current_a
    phases = {"numberPhases": offer.phase_count} if offer.phase_count and dialect.takes_phases else {}
    return {"startPeriod": start_s, "limit": limit} | phases


def _request(connector: int, profile: Payload, schedule: Payload, dialect: Dialect, start_s: float) -> Payload:
    """Level 0 is the only one that every station takes."""
    schedule["chargingRateUnit"] = "W" if dialect.watts_per_amp else "A"
    if not dialect.is_relative:
        schedule["startSchedule"] = utc_text(start_s)
    profile["chargingProfileKind"] = "Relative" if dialect.is_relative else "Absolute"
    return {"connectorId": connector, "csChargingProfiles": profile | {"stackLevel": 0, "chargingSchedule": schedule}}
