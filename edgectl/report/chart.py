"""A time chart as inline SVG."""

import math
from dataclasses import dataclass
from html import escape
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from edgectl.series.clock import DAY_S, HOUR_S, Ints, local, wall_seconds
from edgectl.series.series import Floats

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 900, 210, 52, 24, 10, 26
_MAX_POINTS = 1500
_COLOURS = 8

Style = Literal["means", "states", "stack"]  # steps over each slot; points at each slot's end; steps piled up


@dataclass(frozen=True)
class Line:
    label: str
    values: Floats
    spread: Floats | None = None  # (scenarios, slots), drawn as a band from lowest to highest


def chart(title: str, unit: str, start_s: int, slot_s: int, zone: ZoneInfo, lines: list[Line], style: Style) -> str:
    if not lines:
        return ""
    slots = len(lines[0].values)
    if style == "stack":
        tops = np.cumsum([np.zeros(slots), *(line.values for line in lines)], axis=0)
        lines = [Line(line.label, tops[n + 1], tops[n : n + 2]) for n, line in enumerate(lines)]
    merged = math.ceil(slots / _MAX_POINTS)
    if merged > 1:  # whole days, as anything between a slot and a day would alias with the daily cycle
        merged = math.ceil(merged * slot_s / DAY_S) * DAY_S // slot_s
        unit += ", daily means" if merged * slot_s == DAY_S else f", means of {merged * slot_s // DAY_S} days"
    firsts = np.arange(0, slots, merged)

    def thinned(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, firsts, axis=-1) / np.diff(firsts, append=slots))

    everything = np.concatenate([thinned(x.values if x.spread is None else x.spread).ravel() for x in lines])
    from_zero = not unit.startswith("°")
    ticks = _ticks(min(everything.min(), 0) if from_zero else everything.min(), everything.max())
    edges = _LEFT + np.append(firsts, slots) / slots * (_WIDTH - _LEFT - _RIGHT)

    def y(values: Floats) -> Floats:
        return np.asarray(_TOP + (ticks[-1] - values) / (ticks[-1] - ticks[0]) * (_HEIGHT - _TOP - _BOTTOM))

    def points(values: Floats) -> list[str]:
        heights = y(thinned(values))
        xs, ys = (edges[1:], heights) if style == "states" else (np.repeat(edges, 2)[1:-1], np.repeat(heights, 2))
        return [f"{px:.1f},{py:.1f}" for px, py in zip(xs, ys, strict=True)]

    parts = []
    for tick, height in zip(ticks, y(ticks), strict=True):
        kind = "zero" if abs(tick) < 1e-12 else "grid"
        parts.append(f'<path class="{kind}" d="M{_LEFT} {height:.1f}H{_WIDTH - _RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{height + 4:.1f}" text-anchor="end">{round(tick, 9) + 0:g}</text>')
    for slot, label in _time_labels(start_s + slot_s * np.arange(slots + 1), zone):
        x = _LEFT + slot / slots * (_WIDTH - _LEFT - _RIGHT)
        parts.append(f'<path class="grid" d="M{x:.1f} {_TOP}V{_HEIGHT - _BOTTOM}"/>')
        parts.append(f'<text x="{x:.1f}" y="{_HEIGHT - 8}" text-anchor="middle">{label}</text>')
    for index, line in enumerate(lines):
        colour = f"c{index % _COLOURS}"
        if line.spread is not None and len(line.spread) > 1:
            low, high = (points(edge) for edge in (line.spread.min(axis=0), line.spread.max(axis=0)))
            parts.append(f'<polygon class="{colour}" points="{" ".join(low + high[::-1])}"/>')
        if style != "stack":
            parts.append(f'<polyline class="{colour}" points="{" ".join(points(line.values))}"/>')
    legend = "".join(f'<li><i class="c{n % _COLOURS}"></i>{escape(line.label)}</li>' for n, line in enumerate(lines))
    return (
        f'<figure class="{style}"><figcaption><b>{escape(title)}</b> ({escape(unit)})<ul>{legend}</ul></figcaption>'
        f'<div><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'
        "</div></figure>"
    )


def _ticks(lowest: float, highest: float) -> Floats:
    span = highest - lowest if highest - lowest > 1e-6 else 1.0
    power = 10 ** math.floor(math.log10(span / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= span / 5)
    first = math.floor(lowest / step + 1e-6)
    return np.asarray(np.arange(first, max(math.ceil(highest / step - 1e-6), first + 1) + 1) * step, float)


def _time_labels(times_s: Ints, zone: ZoneInfo) -> list[tuple[int, str]]:
    span_s, wall_s = int(times_s[-1] - times_s[0]), wall_seconds(times_s, zone)
    hours = next((h for h in (1, 2, 3, 6, 12) if span_s <= 10 * h * HOUR_S), 24 * math.ceil(span_s / DAY_S / 10))
    marked = np.flatnonzero((wall_s - wall_s[0] // DAY_S * DAY_S) % (hours * HOUR_S) == 0)
    return [(int(n), f"{local(times_s[n], zone):{'%H:%M' if wall_s[n] % DAY_S else '%d %b'}}") for n in marked]
