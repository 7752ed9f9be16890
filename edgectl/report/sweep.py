"""Charts over something other than time: curves over a number, and bars over names."""

from collections.abc import Mapping, Sequence

import numpy as np

from edgectl.report.frame import Frame, colour, number, ticks

_MOST_DOTS = 40
_MOST_NAMES = 12


def curves(title: str, unit: str, x_label: str, x: Sequence[float], lines: Mapping[str, Sequence[float]]) -> str:
    if not lines:
        return ""
    frame = Frame(np.concatenate([np.asarray(values, float) for values in lines.values()]), unit)
    marks = ticks(min(x), max(x))
    if len(x) <= _MOST_NAMES and np.ptp(x) and np.diff(np.sort(x)).min() > np.ptp(x) / 20:
        marks = np.sort(x)
    for mark in marks:
        frame.mark((mark - marks[0]) / np.ptp(marks), number(mark))
    xs = frame.x((np.asarray(x) - marks[0]) / np.ptp(marks))
    for index, values in enumerate(lines.values()):
        points = list(zip(xs, frame.y(np.asarray(values, float)), strict=True))
        path = " ".join(f"{px:.1f},{py:.1f}" for px, py in points)
        frame.parts.append(f'<polyline class="{colour(index)}" points="{path}"/>')
        radius = 2.5 + 0.6 * (len(lines) - 1 - index)  # so that equal curves all show
        for px, py in points if len(points) <= _MOST_DOTS else ():
            frame.parts.append(f'<circle class="{colour(index)}" cx="{px:.1f}" cy="{py:.1f}" r="{radius:.1f}"/>')
    return frame.figure(title, unit, list(lines), "curves", x_label)


def bars(title: str, unit: str, x_label: str, names: Sequence[str], groups: Mapping[str, Sequence[float]]) -> str:
    """Each group has a bar for each name."""
    if not groups or not names:
        return ""
    frame = Frame(np.concatenate([[0], *(np.asarray(values, float) for values in groups.values())]), unit)
    for at in range(0, len(names), -(-len(names) // _MOST_NAMES)):
        frame.mark((at + 0.5) / len(names), names[at][:12], ruled=False)
    for index, values in enumerate(groups.values()):
        for at, value in enumerate(values):
            left, right = frame.x((at + 0.1 + 0.8 * np.array([index, index + 1]) / len(groups)) / len(names))
            top, bottom = np.sort(frame.y(np.array([value, 0])))
            box = f'x="{left:.1f}" y="{top:.1f}" width="{right - left:.1f}" height="{bottom - top:.1f}"'
            frame.parts.append(f'<rect class="{colour(index)}" {box}/>')
    return frame.figure(title, unit, list(groups), "bars", x_label)
