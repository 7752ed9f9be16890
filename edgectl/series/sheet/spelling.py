"""Recognises date and time formats. Cells that differ only in digits have one shape, which is parsed once."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

Span = tuple[int, int]

ZEROED = bytes.maketrans(b"123456789", b"000000000")
_MONTHS = (
    *("jan|j..?n|ene|gen", "feb|f..?v", "mar|m..?r|mrt|maa", "apr|avr|abr", "may|mai|mei|mag|maj", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ao|ago", "sep|set", "oct|okt|ott|out", "nov", "de[czs]|d..?c"),
)
_ZONE_HOURS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "aest": 10,
    "aedt": 11,
    "edt": -4,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
# These name no offset, or one that differs by country. The times are then on the wall clock.
_OTHER_ZONES = ("dst", "std", "est", "cst", "cdt", "mst", "ist", "nzst", "nzdt", "acst", "acdt", "awst")
_NAME = r"[a-z\x80-\xff]{3,10}"
_DATES = [
    r"(?P<y>0000)(?P<s>[-/.]) ?(?P<m>00?)(?P=s) ?(?P<d>00?)\.?",
    r"(?P<a>00?)(?P<s>[-/.]) ?(?P<b>00?)(?P=s) ?(?P<y>0000|00)",
    rf"(?P<d>00?)(?:st|nd|rd|th|er)?[-/. ]*(?P<name>{_NAME})[-/., ]*(?P<y>0000|00)",
    rf"(?P<name>{_NAME})\.? (?P<d>00?)(?:st|nd|rd|th)?,? (?P<y>0000)",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)",
]
_CLOCK = r"(?P<h>00?)[:hu.](?P<min>00)(?:[:.](?P<sec>00)(?:[.,](?P<part>0)0*)?)?(?: ?(?P<half>[ap])\.?m\.?| uhr| uur)?"
_SHORT_CLOCK = r"(?P<h>00)(?:(?P<min>00)(?P<sec>00)?)?"
_ZONE = r" ?\(?(?P<zone>[a-z]{1,4})?(?: ?(?P<sign>[-+])(?P<zh>00?):?(?P<zm>00)?)?\)?"
_WEEKDAY = r"(?:[a-z]{2,10}\.?,? )??"
_FORMS = [
    *(rf"{_WEEKDAY}{date}(?:(?:t|_|,? +| at | um | kl\.? | ?- ?){_CLOCK}{_ZONE})?" for date in _DATES),
    rf"{_DATES[0]}[t ]{_SHORT_CLOCK}{_ZONE}",
    rf"{_DATES[-1]}[t ]?{_SHORT_CLOCK}{_ZONE}",
    _CLOCK.replace("[:hu.]", "[:hu]") + _ZONE,
]
_RANGE = re.compile(r" +(?:-|\xe2\x80\x93|to|bis) +|(?<=^00:00)-|(?<=^0:00)-|(?<=^00:00:00)-(?=00:00:00)")
_COUNT = re.compile(r"(?P<days>0{5})([.,]0+)?|(?P<seconds>0{9,10})(\.0+)?|(?P<milliseconds>0{13})")


@dataclass(frozen=True)
class Spelling:
    """The position of each field's digits. `a` and `b` are day and month, in an order that is not yet known."""

    spans: dict[str, Span]
    month: int = 0
    half: str = ""
    date_mark: str = ""
    offset_sign: int = 0
    named_offset_s: int | None = None
    count_of: str = ""  # the cell is a bare number of days, seconds or milliseconds

    @property
    def has_date(self) -> bool:
        return "y" in self.spans or bool(self.count_of)

    def hour_of_day(self, hour: Any) -> Any:
        """From the hour as written, which may be on a 12-hour clock, to 0 to 24."""
        return hour % 12 + (12 if self.half == "p" else 0) if self.half else hour

    @property
    def has_offset(self) -> bool:
        return bool(self.offset_sign) or self.named_offset_s is not None


def spellings_of(cell: str) -> tuple[Spelling, ...]:
    return spellings(cell.encode()[:120].translate(ZEROED))


@lru_cache(maxsize=256)
def spellings(shape: bytes) -> tuple[Spelling, ...]:
    """Parses a shape. Gives one spelling for a time, two for a range, and none for anything else."""
    text = shape.lower().decode("latin-1")  # a letter for each byte, so that places match
    if "0" not in text:
        return ()
    if count := _COUNT.fullmatch(text):
        return (Spelling({}, count_of=next(name for name, digits in count.groupdict().items() if digits)),)
    if dash := _RANGE.search(text):
        start, end = _spelling(text, 0, dash.start()), _spelling(text, dash.end(), len(text))
        if start and end:
            return start, end
    return (whole,) if (whole := _spelling(text, 0, len(text))) else ()


def _spelling(text: str, start: int, end: int) -> Spelling | None:
    for form in _FORMS:
        if not (match := re.compile(form).fullmatch(text, start, end)):
            continue
        found = {name: part for name, part in match.groupdict().items() if part}
        months = [at for at, names in enumerate(_MONTHS, 1) if re.match(names, found.get("name", ""))]
        if ("name" in found and not months) or found.get("zone", "z") not in (*_ZONE_HOURS, *_OTHER_ZONES):
            continue
        hours = None if "sign" in found else _ZONE_HOURS.get(found.get("zone", ""))
        return Spelling(
            {name: match.span(name) for name, part in found.items() if part[0] == "0"},
            month=months[-1] if months else 0,
            half=found.get("half", ""),
            date_mark=found.get("s", ""),
            offset_sign={"+": 1, "-": -1}.get(found.get("sign", ""), 0),
            named_offset_s=None if hours is None else 3600 * hours,
        )
    return None
