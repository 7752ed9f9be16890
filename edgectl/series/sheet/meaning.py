"""Finds which quantity each track of a table holds. One that may hold energy is never left out unasked."""

import difflib

import numpy as np

from edgectl.base.clock import HOUR_S
from edgectl.base.errors import InputError
from edgectl.series import vocabulary as words
from edgectl.series.questions import Ambiguous
from edgectl.series.series import PV_BAND
from edgectl.series.sheet.alike import curve_of, is_given_by, kind_of, night_share, one_quantity
from edgectl.series.sheet.sections import Sheet
from edgectl.series.sheet.tracks import Track, own_spellings
from edgectl.series.source import Source
from edgectl.series.vocabulary import IGNORE, POWERS, PRICES

_OFFERED = ("import_kw", "export_kw", "load_kw", "pv_kw")
_DARK, _LIT = 0.02, 0.1  # of `night_share`: below the first it follows the sun, and above the second it does not
_MOST_ASKED, _MOST_LOOKED_AT = 20, 500


def select_tracks(source: Source, tracks: list[Track]) -> list[Track]:
    """The tracks to read, each with the name that it has in a series."""
    _apply_column_flags(source, tracks)
    if not source.hints.columns and any(track.has_own_name for track in tracks):
        _beside_own_names(source, tracks)
    if not source.is_clean:
        _name_by_titles(tracks)
        _name_by_context(source, [track for track in tracks if track.is_filled or track.name == "export_kw"])
    by_name: dict[str, list[Track]] = {}
    for track in tracks:
        if source.is_clean and track.name in ("consumption", "generation", "grid"):
            _name_by_context(source, tracks)
        if track.name in (*words.QUANTITIES, *([track.name] if track.has_own_name else [])):
            by_name.setdefault(track.name, []).append(track)
    if not source.is_clean:
        by_name = _without_empty(by_name)
    kept = [track for candidates in by_name.values() for track in one_quantity(source, candidates)]
    if not kept:
        _refuse_misspellings(source, tracks)
    _ask_of_unknown(source, [t for t in tracks if not t.name and t.said and not t.is_flagged], kept)
    for track in tracks:
        if track not in kept and (source.is_clean or track.is_filled):
            may_matter = source.is_clean or (source.hints.columns and not track.is_flagged and track.said_unit)
            what = "column" if track.rows is None else "rows of"
            source.note(f"ignoring the {what} {track.origin}", warn=bool(may_matter))
    return kept


def _without_empty(by_name: dict[str, list[Track]]) -> dict[str, list[Track]]:
    """Without the quantities that were not measured. An empty export beside the import stays, as it means none."""
    filled = {name for name, own in by_name.items() if any(map(_is_measured, own))}
    filled |= {"export_kw"} if "import_kw" in filled else set()
    return {name: own for name, own in by_name.items() if name in filled or not filled}


def _is_measured(track: Track) -> bool:
    if track.is_filled and track.says_total:  # an inverter that has no meter logs its counters as zero
        return bool(np.nan_to_num(track.numbers).any())
    return track.is_filled and not np.isnan(track.numbers).all()


def _apply_column_flags(source: Source, tracks: list[Track]) -> None:
    """Renames the tracks that --column names, and drops other tracks of the same quantity."""
    for name, origin in source.hints.columns:
        wanted = words.fold(origin)
        found = [track for track in tracks if track.origin == origin]
        found = found or [track for track in tracks if words.fold(track.origin) == wanted]
        found = found or [track for track in tracks if f" {wanted} " in f" {words.fold(track.origin)} "]
        found = found or [track for track in tracks if f" {wanted} " in f" {track.said} "]
        if len(found) != 1:
            known = ", ".join(repr(track.origin) for track in tracks[:20])
            raise source.error(f"--column {name}={origin} fits {len(found)} columns. Name one of {known}.")
        found[0].name, found[0].is_flagged = "" if name == IGNORE else name, True
    taken = {track.name for track in tracks if track.is_flagged} - {""}
    taken |= {"consumption"} if taken & {"import_kw", "load_kw"} else set()
    for track in tracks:
        if track.name in taken and not track.is_flagged:
            track.name = track.said = ""


def _beside_own_names(source: Source, tracks: list[Track]) -> None:
    """Beside edgectl's own names, another header counts only if it leaves no doubt."""
    ours = {track.name for track in tracks if track.has_own_name}
    _refuse_misspellings(source, tracks)
    for track in tracks:
        is_plain = words.is_plain(track.said) or (not source.is_clean and track.name not in PRICES)
        if not track.has_own_name and (track.name in ours or not track.said_unit or not is_plain):
            track.name = ""


def _refuse_misspellings(source: Source, tracks: list[Track]) -> None:
    spellings, present = own_spellings(source), {track.name for track in tracks if track.has_own_name}
    present.update(PV_BAND)  # never missed: a column like pv_lower_kw is ignored with a warning
    absent = [spelt for spelt, name in spellings.items() if name not in present and not spelt.endswith(("_w", "_wh"))]
    for track in tracks:
        header = track.origin.lower()
        if track.has_own_name or track.is_flagged or (track.name and track.said_unit and words.is_plain(track.said)):
            continue
        near = difflib.get_close_matches(header, [*spellings, "scenario", "probability"], 1, 0.8)
        if near and (near[0] not in spellings or spellings[near[0]] in absent):
            meant = near[0] if near[0] in absent else spellings.get(near[0], near[0])
            raise source.error(f"unknown column {header}. Did you mean {meant}? Rename or remove it.")


def _name_by_titles(tracks: list[Track]) -> None:
    """The lines above a table may say what its only values are, or that its "consumption" flows out."""
    for table in {id(track.table): track.table for track in tracks}.values():
        own = [
            t for t in tracks if t.table is table and t.said and not t.is_flagged and not words.is_irrelevant(t.said)
        ]
        values = [track for track in own if track.name or _holds_energy(track, is_wanted=True)]
        if len(values) == 1 and not values[0].name and not any(t.name for t in tracks if t.table is table):
            values[0].name = _named_in_titles(table.sheet)
        if _flows_out(table.sheet) and all(track.name in ("", "consumption") for track in own):
            for track in own:
                track.name = track.name and "export_kw"


def _named_in_titles(sheet: Sheet) -> str:
    """The quantity that the titles above the table name, as in Enedis's files. Production there means export."""
    said = {cell: words.quantity_in(cell) for cell in sheet.folded_titles}
    names = {
        name
        for cell, name in said.items()
        if name == "consumption" or words.is_plain(cell, "direction", "electricity") or _has_code(cell)
    }
    names -= {"", "grid"} | ({"consumption"} if "import_kw" in names else set())
    return names.pop().replace("generation", "export_kw") if len(names) == 1 else ""


def _has_code(folded: str) -> bool:
    return words.has(r"1 [01] [12] [89] \d", folded)


def _flows_out(sheet: Sheet) -> bool:
    rows = [words.fold(" ".join(row[:50])) for row in sheet.titles]
    named = [row for row in rows if words.says("direction", row)] + list(filter(_has_code, sheet.folded_titles))
    return {words.flow_in(text) for text in named} - {""} == {"export_kw"}


def _name_by_context(source: Source, tracks: list[Track]) -> None:
    """Settles the names that depend on the other tracks, or on the numbers."""

    def named(*names: str) -> list[Track]:
        return [track for track in tracks if track.name in names and (track.is_filled or source.is_clean)]

    def rename(own: list[Track], name: str) -> None:
        for track in own:
            track.name = name

    is_meter = any(track.table.is_meter or words.says("numbered_tariff", track.said) for track in tracks)
    if is_meter and not named("import_kw", "export_kw") and _flows_while(named("consumption"), named("pv_kw")) is False:
        source.note(f"{named('pv_kw')[0].origin} is read as export, as the consumption stops beside it", warn=True)
        rename(named("pv_kw"), "export_kw")
    if generation := named("generation"):
        rename(generation, _name_of_generation(source, tracks, generation, is_meter=is_meter))
    if consumption := named("consumption"):
        imports = [track for track in named("import_kw") if not words.says("stand_in", track.said)]
        is_inside = imports or (named("pv_kw") and not named("export_kw"))
        if imports and not named("pv_kw") and all(kind_of(track) == "total" for track in imports):
            is_inside = all(kind_of(track) == "total" for track in consumption)  # a reading beside its usage
        elif named("pv_kw") and not imports and not is_meter and _flows_while(consumption, named("export_kw")):
            is_inside = True
        rename(consumption, "load_kw" if is_inside else "import_kw")
    for track in named("grid"):
        if source.is_clean or named("load_kw", "import_kw"):
            is_known = named("load_kw") or (named("import_kw") and named("export_kw"))
            track.name, track.said = "", "" if is_known else track.said
        elif abs(share := night_share(track)) > _LIT:  # at night a home imports
            track.name, track.sign = "import_kw", 1 if share > 0 else -1
        else:
            track.name = ""
    if named("import_kw", "load_kw") or source.is_clean:
        return
    bare = [t for t in tracks if not t.name and t.said and not t.is_flagged and _holds_energy(t, is_wanted=True)]
    is_plain = all(words.is_plain(_lettered(t.said), "electricity", "tariff_band", "sum", "counter") for t in bare)
    shares = [share for track in bare if is_plain and not np.isnan(share := night_share(track))]
    if shares and min(shares) > _LIT and (named("export_kw") or is_meter):
        rename(bare, "import_kw")
        source.note(f"{bare[0].origin} is read as import, as it flows at night", warn=not named("export_kw"))


def _lettered(folded: str) -> str:
    """Without bare numbers and letters, such as a channel's."""
    return " ".join(word for word in folded.split() if len(word) > 1 and not word.isdigit())


def _name_of_generation(source: Source, tracks: list[Track], generation: list[Track], *, is_meter: bool) -> str:
    present = {track.name for track in tracks if track.is_filled}
    consumption = [track for track in tracks if track.name == "consumption" and track.is_filled]
    if present & {"export_kw", "load_kw", "grid"} or present >= {"import_kw", "consumption"}:
        is_usage = is_meter and all(kind_of(t) == "total" for t in tracks if t.name == "export_kw" and t.is_filled)
        return "export_kw" if is_usage and "load_kw" not in present and kind_of(generation[0]) != "total" else "pv_kw"
    if is_meter:
        return "export_kw"
    if (flows := _flows_while(consumption, generation)) is not None:
        name, verb = ("pv_kw", "goes on") if flows else ("export_kw", "stops")
        source.note(f"{generation[0].origin} is read as {name}, as the consumption {verb} beside it", warn=True)
        return name
    cause = f"{generation[0].origin!r} may be all that is generated, or only what is exported"
    raise source.ask(cause, "--column", [tuple(f"{n}={t.origin}" for t in generation) for n in ("export_kw", "pv_kw")])


def _flows_while(consumption: list[Track], outflow: list[Track]) -> bool | None:
    """Whether consumption goes on while the outflow is at its highest. A meter's import does not. None if unclear."""
    if not consumption or not outflow:
        return None
    used, made = curve_of(*consumption), curve_of(*outflow)
    made_kwh, used_kwh = np.abs(np.diff(made.kwh)), np.abs(np.diff(used.at(made.times_s)))
    if max(used.step_s, made.step_s) > HOUR_S or np.count_nonzero(made_kwh) < 8:
        return None
    is_high = made_kwh >= np.quantile(made_kwh[made_kwh > 0], 0.7)
    stopped = np.mean(used_kwh[is_high] <= 0.05 * np.median(used_kwh[used_kwh > 0] if used_kwh.any() else 0))
    return False if stopped > 0.6 else True if stopped < 0.02 else None


def _holds_energy(track: Track, *, is_wanted: bool) -> bool:
    """True if a track without a name may be one of the home's flows. `is_wanted` lets bare numbers count."""
    said, unit = track.said, track.said_unit
    if words.is_irrelevant(said) or words.says("inside", said) or words.says("price", said) or not track.is_filled:
        return False
    if (unit := unit or track.unit) and (unit.measures == "price" or unit.name.startswith("M")):
        return False  # no home's
    is_said = bool(track.said_unit) or track.rows is not None or words.says("value", said) or track.says_total
    if not is_said and (not is_wanted or words.has("eur|euro|gbp|dollar|ct|c$", said)):
        return False
    try:
        known = track.numbers[~np.isnan(track.numbers)]
    except InputError as error:
        return bool(track.said_unit) or isinstance(error, Ambiguous)
    if is_said:
        return bool(curve_of(track).kwh.any())
    if (known % 1 != 0).any():
        return len(np.unique(known)) > 2
    # Whole numbers may be a month, a tariff's number, a count of the rows or a time.
    return bool(len(np.unique(known)) > 60 and np.ptp(np.diff(known)) > 0 and known.min() < 1e8)


def _is_open(source: Source, track: Track, kept: list[Track]) -> bool:
    """True if a track without a name may hold energy that those that are read do not give."""
    present, powers = {one.name for one in kept if one.is_filled}, [one for one in kept if one.name in POWERS]
    lacks_export = "import_kw" in present and not present & {"export_kw", "load_kw"}
    may_be_export = lacks_export and _holds_energy(track, is_wanted=not source.is_clean) and _follows_the_sun(track)
    if source.is_clean and kept:
        return may_be_export
    if words.says("inside", track.said):  # "Export after losses" is no mere loss
        is_lacking = words.flow_in(track.said) in {"import_kw", "export_kw"} - present
        return is_lacking and bool(track.said_unit) and track.is_filled and not words.says("share", track.said)
    if not may_be_export and not _holds_energy(track, is_wanted=not kept or any(not one.said_unit for one in powers)):
        return False
    return not (_is_readable(track) and is_given_by(track, kept)) if powers else bool(not kept or track.unit)


def _ask_of_unknown(source: Source, unknown: list[Track], kept: list[Track]) -> None:
    present = {track.name for track in kept if track.is_filled}
    if source.hints.columns and not source.can_ask and ("load_kw" in present or present >= {"import_kw", "export_kw"}):
        return  # the user has seen the columns and named the home's flows, and is warned of the rest
    asked = [track for track in unknown[:_MOST_LOOKED_AT] if _is_open(source, track, kept)]
    if not kept and not asked:
        asked = [track for track in unknown if track.is_filled and not words.is_irrelevant(track.said)][:1]
        if not asked:
            raise source.error("it has no column of electric energy or prices. Add one, such as load_kw.")
    if not asked:
        return
    guesses = _guesses(asked[:_MOST_ASKED], present)
    names = [guesses[0], *_OFFERED, *([] if kept else ["price"]), *([IGNORE] if kept or len(asked) > 1 else [])]
    choices = [  # a flag drops the other columns of its quantity, so these are named too
        tuple(f"{name}={t.origin}" for t in (*kept, asked[0]) if t is asked[0] or (t.name == name and not t.is_flagged))
        for name in dict.fromkeys(names)
    ]
    also = tuple(f"{name}={track.origin}" for name, track in zip(guesses[1:], asked[1:], strict=False))
    raise source.ask(f"it does not say what {asked[0].origin!r} measures", "--column", choices, also=also)


def _guesses(tracks: list[Track], present: set[str]) -> list[str]:
    """What to offer first for each track: a flow that is still lacking, and that fits its nights."""
    guesses: list[str] = []
    for track in tracks:
        share = night_share(track) if _is_readable(track) else np.nan
        fitting = ("export_kw", "pv_kw") if abs(share) < _DARK else ("import_kw",) if share > _LIT else _OFFERED[:2]
        guesses.append(next((name for name in fitting if name not in (*present, *guesses)), IGNORE))
    return guesses


def _is_readable(track: Track) -> bool:
    try:
        return track.numbers is not None
    except InputError:
        return False


def _follows_the_sun(track: Track) -> bool:
    return _is_readable(track) and abs(night_share(track)) < _DARK
