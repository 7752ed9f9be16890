"""The frame of a report: one file, with no script and nothing fetched."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files


def page(title: str, subtitle: str, parts: Sequence[str]) -> str:
    """`parts` are HTML; all else is text."""
    style = files("edgectl.report").joinpath("style.css").read_text()
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{style}</style>"
        f"<main><h1>{escape(title)}</h1><p>{escape(subtitle)}</p>{''.join(parts)}</main></html>\n"
    )


def figures(pairs: Sequence[tuple[str, str]]) -> str:
    cards = "".join(f"<div><dt>{escape(label)}</dt><dd>{escape(value)}</dd></div>" for label, value in pairs)
    return f"<dl>{cards}</dl>"


def section(heading: str, text: str) -> str:
    return f"<h2>{escape(heading)}</h2><p>{escape(text)}</p>"


def table(heading: str, rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header."""
    if len(rows) < 2:
        return ""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in rows[0])
    body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows[1:])
    return f"<h2>{escape(heading)}</h2><div><table><tr>{head}</tr>{body}</table></div>"
