"""The community file."""

import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from edgectl.base.clock import Ints
from edgectl.series.series import Floats
from edgectl.site.fields import GridPower, Name, Table
from edgectl.site.reader import BadKey, convert, read_toml
from edgectl.site.schema import Identity, SlotMinutes
from edgectl.site.window import RuleTime

FORMAT_VERSION = 1
MAX_MEMBERS = 5000

SharedPower = Annotated[float, Meta(ge=0, le=1e6)]


class LimitRule(RuleTime, frozen=True, kw_only=True):
    kw: SharedPower


class Settings(Table, frozen=True, kw_only=True):
    name: Name = "community"
    import_limit_kw: SharedPower | tuple[LimitRule, ...] = ()
    export_limit_kw: SharedPower | tuple[LimitRule, ...] = ()
    timezone: str = ""  # these two are for the live coordinator, which sees no site file
    slot_minutes: SlotMinutes = 15

    def __post_init__(self) -> None:
        Identity(timezone=self.timezone or "UTC")

    def limit_kw(self, wall_s: Ints, slot_s: int, *, export: bool = False) -> Floats:
        """The limit in slots that start at these wall times. Later rules win, and a slot takes its lowest minute."""
        limit = self.export_limit_kw if export else self.import_limit_kw
        if not isinstance(limit, tuple):
            return np.full(len(wall_s), float(limit))
        minutes_s = wall_s[:, None] + np.arange(0, slot_s, 60)
        limit_kw = np.full(minutes_s.shape, math.inf)
        for rule in limit:
            limit_kw[rule.covers(minutes_s)] = rule.kw
        return np.asarray(limit_kw.min(axis=1))


class Entry(Table, frozen=True, kw_only=True):
    name: Name
    site: str = ""
    series: str = ""
    count: Annotated[int, Meta(ge=1, le=100_000)] = 1
    communal: bool = False
    fallback_kw: GridPower | None = None


class CommunityFile(Table, frozen=True, kw_only=True):
    version: int = FORMAT_VERSION
    community: Settings = Settings()
    member: Annotated[tuple[Entry, ...], Meta(min_length=1, max_length=MAX_MEMBERS)]


def read_community_file(path: Path, *, offline: bool = True) -> CommunityFile:
    """Reads the file and makes its site paths absolute. Only `offline` commands need a member's site and series."""

    def checked(document: dict[str, Any]) -> CommunityFile:
        file, names = convert(document, CommunityFile, FORMAT_VERSION), set()
        for index, entry in enumerate(file.member):
            if entry.name in names:
                raise BadKey(f"member[{index}].name", f"{entry.name!r} is there twice. Rename one, or use count")
            names.add(entry.name)
            for key in ("site", "series"):
                if offline and not getattr(entry, key):
                    raise BadKey(f"member[{index}].{key}", "it is missing. Add the path of the member's file")
        folder = path.absolute().parent
        return replace(file, member=tuple(replace(x, site=x.site and str(folder / x.site)) for x in file.member))

    return read_toml(path, checked)
