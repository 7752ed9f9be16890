"""The community file as the live coordinator needs it."""

import math
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.base.clock import DAY_S, wall_seconds
from edgectl.base.errors import InputError
from edgectl.policies.community.wire import MOST_KW
from edgectl.series.series import Floats
from edgectl.studies.community.file import Settings, read_community_file

MAX_MEMBERS = 200


@dataclass(frozen=True)
class Roster:
    settings: Settings
    zone: ZoneInfo
    fallback_kw: dict[str, float]  # by member

    @property
    def slot_s(self) -> int:
        return 60 * self.settings.slot_minutes

    def limit_kw(self, start_s: int) -> Floats:
        """The limit in each slot of a day. Where there is none, it is the most that the homes could be given."""
        wall_s = wall_seconds(np.arange(start_s, start_s + DAY_S, self.slot_s), self.zone)
        return np.minimum(self.settings.limit_kw(wall_s, self.slot_s), MOST_KW * len(self.fallback_kw))


def read_roster(path: Path) -> Roster:
    file = read_community_file(path, offline=False)
    settings, members = file.community, file.member

    def refuse(key: str, message: str) -> InputError:
        return InputError(f"{path}: {key}: {message}.")

    limit = settings.import_limit_kw
    if limit == ():
        raise refuse("community.import_limit_kw", "it is missing. Add the limit that the homes share")
    if settings.export_limit_kw != ():
        cure = "Leave it out here, and give each home its share as grid.export_limit_kw"
        raise refuse("community.export_limit_kw", f"the live coordinator grants only imports. {cure}")
    if isinstance(limit, tuple) and not settings.timezone:
        raise refuse("community.timezone", 'the limit\'s rules need it. Add one like "Europe/Vienna"')
    if len(members) > MAX_MEMBERS:
        raise refuse("member", f"{len(members)} are over the live limit of {MAX_MEMBERS}. Split the community")
    for index, entry in enumerate(members):
        if entry.count != 1:
            raise refuse(f"member[{index}].count", "live, each home has its own name. Give each a [[member]] table")
    lowest_kw = min(rule.kw for rule in limit) if isinstance(limit, tuple) else limit
    named_kw = sum(entry.fallback_kw or 0 for entry in members)
    if named_kw > lowest_kw + 1e-9:
        sums = f"the shares add up to {named_kw:g} kW, over the lowest limit of {lowest_kw:g} kW"
        raise refuse("member.fallback_kw", f"{sums}. Lower some, here and in the homes' site files")
    each_kw = max(lowest_kw - named_kw, 0) / max(sum(entry.fallback_kw is None for entry in members), 1)
    each_kw = min(math.floor(each_kw * 1000 + 1e-6) / 1000, MOST_KW)
    shares_kw = {entry.name: each_kw if entry.fallback_kw is None else entry.fallback_kw for entry in members}
    return Roster(settings, ZoneInfo(settings.timezone or "UTC"), shares_kw)
