"""Serves the installed manual, so that a fault's link works with no internet. Its files keep their names."""

import os
from functools import partial
from html import escape
from pathlib import Path

from aiohttp.web import Request, Response
from markdown_it import MarkdownIt
from markdown_it.token import Token

from edgectl.base.manual import FOLDER, anchor
from edgectl.interfaces.web.parts import Context, Route

_FRAME = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · edgectl</title>
<link rel="icon" href="{root}/static/icon.svg">
<link rel="stylesheet" href="{root}/static/page.css">
<link rel="stylesheet" href="{root}/static/manual.css">
</head>
<body>
<header><a href="{root}/">Back to your home</a> <a href="#pages">All pages</a></header>
<main>{text}</main>
<nav id="pages"><h2>All pages</h2>{pages}</nav>
</body>
</html>
"""


def routes(context: Context) -> list[Route]:
    handlers = {".md": _page, ".png": _picture}
    return [
        Route("GET", f"/manual/{file.relative_to(FOLDER)}", partial(handlers[file.suffix], file))
        for file in FOLDER.rglob("*")
        if file.suffix in handlers
    ]


async def _picture(file: Path, request: Request) -> Response:
    return Response(body=file.read_bytes(), content_type="image/png")


async def _page(file: Path, request: Request) -> Response:
    root = os.path.relpath(FOLDER.parent, file.parent)  # relative, as a proxy may add a prefix
    page = _FRAME.format(title=_title(file), root=root, text=_rendered(file), pages=_contents(file))
    return Response(text=page, content_type="text/html")


def _rendered(file: Path) -> str:
    markdown = MarkdownIt("commonmark").enable("table")
    tokens = markdown.parse(file.read_text("utf-8"))
    for index, token in enumerate(tokens):
        token.attrs.pop("style", None)  # the page's security policy forbids it
        if token.type == "heading_open":
            token.attrSet("id", anchor(tokens[index + 1].content))
        if token.type in ("fence", "table_open"):
            token.attrSet("tabindex", "0")  # so that a keyboard can scroll it
        for child in token.children or ():
            if child.type == "link_open" and _leaves_the_manual(child, file):
                del child.attrs["href"]
    return str(markdown.renderer.render(tokens, markdown.options, {}))


def _leaves_the_manual(link: Token, file: Path) -> bool:
    """True for a link to another file of the repository, which is not served."""
    return not Path(os.path.normpath(file.parent / str(link.attrs["href"]))).is_relative_to(FOLDER)


def _title(file: Path) -> str:
    with file.open(encoding="utf-8") as lines:
        return escape(lines.readline().strip("# \n").replace("`", ""))


def _contents(here: Path) -> str:
    """A list of pages for each folder, the owner's first."""
    lists = []
    for folder in sorted(filter(Path.is_dir, FOLDER.iterdir()), key=lambda one: (one.name != "owner", one.name)):
        pages = sorted((_title(page), os.path.relpath(page, here.parent)) for page in folder.glob("*.md"))
        items = "".join(f'<li><a href="{path}">{title}</a></li>' for title, path in pages)
        lists.append(f"<h3>{folder.name.capitalize()}</h3><ul>{items}</ul>")
    return "".join(lists)
