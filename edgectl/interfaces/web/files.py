"""Serves the page's own files. No request's path ever reaches the file system."""

from functools import cache, partial
from pathlib import Path

from aiohttp.web import Request, Response

from edgectl.interfaces.web.parts import Route

STATIC = Path(__file__).parent / "static"
LANGUAGES = ("en", "de")

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def file_routes() -> list[Route]:
    files = {f"/static/{file.relative_to(STATIC)}": file for file in STATIC.rglob("*") if file.suffix in _TYPES}
    files["/"] = files.pop("/static/index.html")
    routes = [Route("GET", path, partial(_file, file), "anyone") for path, file in files.items()]
    return routes + [Route("GET", f"/static/texts/{one}.json", partial(_texts, one), "anyone") for one in LANGUAGES]


@cache
def _content(file: Path) -> bytes:
    return file.read_bytes()


async def _file(file: Path, request: Request) -> Response:
    return Response(body=_content(file), content_type=_TYPES[file.suffix], charset="utf-8")


async def _texts(language: str, request: Request) -> Response:
    """All catalogues of a language in one answer. They are joined as bytes, so the daemon never parses them."""
    files = sorted((STATIC / "texts").glob(f"*.{language}.json"))
    texts = b",".join(_content(file) for file in files if ".said." not in file.name)
    said = b",".join(_content(file) for file in files if ".said." in file.name)
    return Response(body=b'{"texts":[%b],"said":[%b]}' % (texts, said), content_type="application/json")
