"""How a key of the site file is declared, and the field types that its tables share."""

from typing import Annotated, Any, Final, Literal, NamedTuple, get_args

import msgspec
from msgspec import Meta

# The upper limits catch watts, watt-hours and percentages written by mistake.
Power = Annotated[float, Meta(gt=0, le=500)]
PowerOrZero = Annotated[float, Meta(ge=0, le=500)]
GridPower = Annotated[float, Meta(ge=0, le=1000)]
Energy = Annotated[float, Meta(ge=0, le=999)]
Capacity = Annotated[float, Meta(ge=1e-4, le=999)]  # a smaller one is lost in the solver's tolerance
Share = Annotated[float, Meta(ge=0, le=1)]
Efficiency = Annotated[float, Meta(ge=0.1, le=1)]
Price = Annotated[float, Meta(ge=-1e6, le=1e6)]
Fee = Annotated[float, Meta(ge=0, le=1e6)]
Minutes = Annotated[float, Meta(ge=0, le=1440)]
Celsius = Annotated[float, Meta(ge=-60, le=99)]
Volts = Annotated[float, Meta(ge=100, le=277)]
Priority = Annotated[int, Meta(ge=-100, le=100)]
RiskLevel = Annotated[float, Meta(ge=0, le=0.99)]
TimeLimit = Annotated[float, Meta(gt=0, le=3600)]
Phases = Annotated[tuple[Literal[1, 2, 3], ...], Meta(max_length=3)]
Name = Annotated[str, Meta(min_length=1, max_length=64)]


class Table(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A table of the site file."""


class Key(NamedTuple):
    """Declares a key, as in `peak_kw: Annotated[Power, Key("Peak power", "From the data sheet.")]`.

    `edgectl schema` and the guard on remote changes read it. It goes outermost, around any `| None`.
    """

    label: str
    help: str
    changed_by: Literal["file", "remote"] = "file"  # the least trusted source that may change it
    unit: str = ""  # only where neither the key's ending nor a share's or price's type gives it


REMOTE: Final = "remote"  # for preferences and prices; never for a limit, a rating, an address or a path

# Keys that several kinds of load share.
MinOnMinutes = Annotated[Minutes, Key("Minimum on time", "Once it is on, it stays on for at least this long.")]
WorthPerKwh = Annotated[
    Price | None, Key("Worth of more", "It takes more than it needs while a kWh costs, or would earn, less.", REMOTE)
]
MinOffMinutes = Annotated[Minutes, Key("Minimum off time", "Once it is off, it stays off for at least this long.")]
WhileAway = Annotated[bool, Key("While away", "It goes on as usual while nobody is at home.", REMOTE)]


def declared_keys(table: type[msgspec.Struct]) -> dict[str, Key]:
    fields = msgspec.structs.fields(table)
    return {field.encode_name: note for field in fields for note in get_args(field.type) if isinstance(note, Key)}


class WrongValue(ValueError):
    """A value that is wrong in view of its neighbours. Names the key, so that the reader can find the line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"`{key}`: {message}")


def check_storage(storage: Any) -> None:
    """Checks a battery's figures against each other, in a site file or in an offload request."""
    if storage.min_soc >= storage.max_soc:
        raise WrongValue("min_soc", f"it must be below max_soc ({storage.max_soc:g})")
    for key, soc in (("reserve_soc", storage.reserve_soc), ("final_soc", storage.final_soc or 0)):
        if soc > storage.max_soc:
            raise WrongValue(key, f"it cannot be above max_soc ({storage.max_soc:g})")
    if storage.min_run_kw > min(storage.charge_kw, storage.discharge_kw):
        raise WrongValue("min_run_kw", "it cannot be above charge_kw or discharge_kw")
