"""Compares tracks by their energy, and settles which to read where several give one quantity."""

import re
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from edgectl.base.clock import DAY_S, HOUR_S, Ints
from edgectl.series import vocabulary as words
from edgectl.series.series import Floats
from edgectl.series.sheet.amounts import KWH, NIGHT_HOURS, is_night, is_total, known_in_order, usual_step_s
from edgectl.series.sheet.tracks import Track
from edgectl.series.source import Source
from edgectl.series.vocabulary import POWERS

_KINDS = ("energy", "total", "power")  # the most exact first
_MOST_COMPARED = 30


@dataclass(frozen=True)
class Curve:
    """Energy so far, over the time of the wall clock."""

    times_s: Ints
    kwh: Floats
    step_s: float

    def at(self, times_s: Ints) -> Floats:
        return np.interp(times_s, self.times_s, self.kwh)

    def plus(self, other: "Curve", sign: int = 1) -> "Curve":
        times_s = np.union1d(self.times_s, other.times_s)
        return Curve(times_s, self.at(times_s) + sign * other.at(times_s), min(self.step_s, other.step_s))

    def agrees(self, other: "Curve") -> bool:
        """True if both tell of the same energy while both last, whatever its sign, and however each is stamped."""
        coarse, fine = sorted((self, other), key=lambda curve: -curve.step_s)
        for shift_s in {0, *(sign * int(curve.step_s) for curve in (coarse, fine) for sign in (1, -1))}:
            is_shared = (coarse.times_s >= fine.times_s[0] - shift_s) & (coarse.times_s <= fine.times_s[-1] - shift_s)
            one, two = np.diff(coarse.kwh[is_shared]), np.diff(fine.at(coarse.times_s[is_shared] + shift_s))
            size = np.abs(one).sum()
            for miss in (one - two, one + two) if size else ():
                if abs(miss.sum()) <= 0.02 * size and np.abs(miss).sum() <= 0.12 * size:
                    return True
        return False


def kind_of(track: Track) -> str:
    verdict = is_total(track)
    if verdict == "yes" or (verdict == "unclear" and np.nanmax(track.numbers) > np.nanmin(track.numbers)):
        return "total"
    return "power" if (track.unit or KWH).measures == "power" else "energy"


def curve_of(*tracks: Track) -> Curve:
    """Of the tracks' sum. A number without a unit counts as kWh."""
    track, *others = tracks
    times_s, values = known_in_order(track)
    if not len(times_s):
        times_s, values = track.times_s[:1], np.zeros(1)
    times_s = times_s + track.ahead_s
    kind, step_s, values = kind_of(track), usual_step_s(times_s), values * (track.unit or KWH).factor
    if kind == "total":
        rises = np.where(values[:-1] == 0, 0, np.diff(values).clip(0)) if values[0] == 0 else np.diff(values).clip(0)
        curve = Curve(times_s, np.append(0, np.cumsum(rises)), step_s)
    else:
        kwh = np.append(0, np.cumsum(values * (step_s / HOUR_S if kind == "power" else 1)))
        curve = Curve(np.append(times_s, times_s[-1] + int(step_s)), kwh, step_s)
    for other in others:
        curve = curve.plus(curve_of(other))
    return curve


def night_share(track: Track) -> float:
    """The mean power at night, as a share of the mean of its size. NaN if the rows do not tell."""
    curve = curve_of(track)
    if curve.step_s > HOUR_S or np.ptp(curve.times_s) < DAY_S - 2 * HOUR_S:
        return np.nan
    if not (rises := np.diff(curve.kwh)).any():
        return np.nan
    is_dark = is_night(curve.times_s[:-1]) & (np.diff(curve.times_s) <= HOUR_S)
    return float(rises[is_dark].sum() / np.abs(rises).sum() * 24 / NIGHT_HOURS)


def one_quantity(source: Source, tracks: list[Track]) -> list[Track]:
    """Of tracks with the same quantity, those to add up. If the file does not settle it, the user does."""
    name = tracks[0].name
    if len(tracks) == 1 or (name in POWERS and all(track.is_flagged for track in tracks)):
        return tracks
    if all(track.has_own_name and track.table is tracks[0].table for track in tracks):
        if tracks[0].said == tracks[1].said:
            raise source.error(
                f"the column {tracks[0].table.sheet.headers[tracks[0].column]} appears twice. Remove one."
            )
        raise source.error(f"{tracks[0].origin} and {tracks[1].origin} give the same quantity. Remove one.")
    wanted = f" {words.fold(source.hints.select)} "
    if source.hints.select and len(found := [t for t in tracks if wanted in f" {words.fold(t.origin)} "]) == 1:
        source.selected = True
        return found
    tracks = [track for track in tracks if track.is_filled and not np.isnan(track.numbers).all()] or tracks[:1]
    if name in POWERS:
        tracks = [track for track in tracks if not words.says("second_best", track.said)] or tracks
        tracks = _with_stand_ins(tracks)
    if len(tracks) == 1 or (len(tracks) <= _MOST_COMPARED and _take_turns(tracks)):
        return tracks
    if name in POWERS and len(tracks) <= _MOST_COMPARED and (best := _best_kind(tracks)):
        return best
    choices = [(f"{name}={track.origin}",) for track in tracks]
    together = [tuple(choice for (choice,) in choices)] if name in POWERS else []
    raise source.ask(f"{len(tracks)} columns could be {name}", "--column", [*choices, *together])


def _with_stand_ins(tracks: list[Track]) -> list[Track]:
    stand_ins = [track for track in tracks if words.says("stand_in", track.said)]
    others = [track for track in tracks if track not in stand_ins]
    if len(stand_ins) == len(others) == 1:
        spare, main = stand_ins[0], others[0]
        if spare.table is main.table and spare.rows is main.rows and spare.unit == main.unit:
            main.numbers = np.where(np.isnan(main.numbers), spare.numbers, main.numbers)
    return others or stand_ins


def _take_turns(tracks: list[Track]) -> bool:
    """True if no two have a value for the same time, or for times that one of the other's rows spans."""
    known = sorted((known_in_order(track)[0] for track in tracks), key=usual_step_s)
    if usual_step_s(known[0]) != usual_step_s(known[-1]) or any(kind_of(track) == "total" for track in tracks):
        return all(one[-1] < two[0] or two[-1] < one[0] for one, two in combinations(known, 2))
    return not any(np.isin(one, two).any() for one, two in combinations(known, 2))


def _best_kind(tracks: list[Track]) -> list[Track]:
    """The most exact of a meter's reading, its usage and its power, if they are of the same energy. Else nothing."""
    kinds = [kind_of(track) for track in tracks]
    if "total" in kinds:  # a register that is idle, or not in use
        is_still = [np.nanmax(track.numbers) == np.nanmin(track.numbers) for track in tracks]
        if all(still or kind == "total" for still, kind in zip(is_still, kinds, strict=True)) and _are_parts(tracks):
            return tracks
    groups = {
        kind: _of_one_kind([t for t, own in zip(tracks, kinds, strict=True) if own == kind]) for kind in set(kinds)
    }
    if len(groups) == 1:
        return groups[kinds[0]]
    if "energy" in groups and all(track.says_total for track in tracks if kind_of(track) == "total"):
        groups.pop("total", None)
    if not all(groups.values()):
        return []
    curves = {kind: curve_of(*group) for kind, group in groups.items()}
    best = min(groups, key=lambda kind: (round(curves[kind].step_s / 60), _KINDS.index(kind)))
    if all(
        kind == best or curve.agrees(curves[best]) or _ends_alike(curve, curves[best]) for kind, curve in curves.items()
    ):
        return groups[best]
    return []


def _ends_alike(one: Curve, two: Curve) -> bool:
    """A power that is sampled now and then misses much of each row's energy, but little of the whole."""
    return bool(abs(one.kwh[-1] - two.kwh[-1]) <= 0.05 * abs(two.kwh[-1]))


def _are_parts(tracks: list[Track]) -> bool:
    """True for tariff registers, phases or strings: each names one, and no two the same."""
    is_distinct = len({track.said for track in tracks}) == len(tracks)
    return tracks[0].table.vendor.sums or (is_distinct and all(_is_band(track) for track in tracks))


def _is_band(track: Track) -> bool:
    return words.says("tariff_band", re.sub(r"\bthis day\b", "", track.said))


def _of_one_kind(tracks: list[Track]) -> list[Track]:
    if len(tracks) == 1 or _are_parts(tracks):
        return tracks
    bands, wholes = ([track for track in tracks if _is_band(track) == is_band] for is_band in (True, False))
    if not wholes or (bands and not _are_parts(bands)):
        bands, wholes = [], tracks
    wholes = [track for track in wholes if np.nan_to_num(track.numbers).any()] or ([] if bands else wholes[:1])
    rivals = [[track] for track in wholes] + ([bands] if bands and curve_of(*bands).kwh.any() else [])
    if len(rivals) <= 1:
        return rivals[0] if rivals else bands
    curves = [curve_of(*rival) for rival in rivals]
    finest = min(range(len(rivals)), key=lambda at: (curves[at].step_s, -len(curves[at].times_s)))
    if all(at == finest or curve.agrees(curves[finest]) for at, curve in enumerate(curves)):
        return rivals[finest] if finest < len(wholes) or curves[0].step_s > curves[finest].step_s else rivals[0]
    for whole in wholes if len(tracks) > 2 else ():  # one of them is the sum of the others
        if curve_of(whole).agrees(curve_of(*(track for track in tracks if track is not whole))):
            return [whole]
    return []


def is_given_by(track: Track, kept: list[Track]) -> bool:
    """True if a track only repeats what is read: one of its tracks, a quantity, or a balance of several."""
    curve, powers = curve_of(track), [one for one in kept if one.name in POWERS]
    flows = {name: curve_of(*(one for one in powers if one.name == name)) for name in {one.name for one in powers}}
    known = [*map(curve_of, powers[:_MOST_COMPARED]), *flows.values()]
    for one, two in (
        ("import_kw", "export_kw"),
        ("pv_kw", "export_kw"),
        ("load_kw", "import_kw"),
        ("load_kw", "pv_kw"),
    ):
        if one in flows and two in flows:
            known += [flows[one].plus(flows[two], sign) for sign in (1, -1)]
    return any(curve.agrees(other) for other in known)
