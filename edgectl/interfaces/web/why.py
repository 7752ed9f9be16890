"""The route that says why the home did what it did at one moment."""

from aiohttp.web import Request, Response

from edgectl.interfaces.web.messages import answer
from edgectl.interfaces.web.parts import Context, Route
from edgectl.interfaces.why import ask_daemon


def routes(context: Context) -> list[Route]:
    async def why(request: Request) -> Response:
        await context.pacer.turn()
        return answer(ask_daemon(context.actions, request.query.get("at", "now")))

    return [Route("GET", "/api/why", why)]
