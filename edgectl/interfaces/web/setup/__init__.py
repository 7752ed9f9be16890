"""The routes of the guided set-up. All are the owner's."""

from collections.abc import Awaitable, Callable
from typing import Any, Literal, get_type_hints

import msgspec
from aiohttp.web import Request, Response

from edgectl.base.errors import InputError, RunError
from edgectl.interfaces.web.messages import answer, read_object, refusal
from edgectl.interfaces.web.parts import Context, Route
from edgectl.interfaces.web.setup.devices import Devices
from edgectl.interfaces.web.setup.steps import Steps
from edgectl.interfaces.web.setup.trials import Trials
from edgectl.setup.forms import WrongAnswer
from edgectl.site.reader import BadKey

_MOST_BYTES = 65536

_Handler = Callable[..., Awaitable[object]]  # a POST's handler takes a `message`, of the type that it declares


def routes(context: Context) -> list[Route]:
    devices = Devices(context)
    steps, trials = Steps(context, devices.stop_job), Trials(context, devices.stop_job)
    return [
        _route("GET", "start", steps.start),
        _route("POST", "forms", steps.forms),
        _route("POST", "towns", steps.towns),
        _route("POST", "check", steps.check),
        _route("POST", "prices", steps.prices),
        _route("POST", "home-assistant", steps.from_home_assistant),
        _route("POST", "save", steps.save),
        _route("POST", "live", steps.go_live),
        _route("GET", "brands", devices.brands),
        _route("POST", "search", devices.search),
        _route("POST", "readings", devices.readings),
        _route("POST", "stop", devices.stop_job),
        _route("GET", "commission", trials.state),
        _route("POST", "commission/start", trials.start),
        _route("POST", "commission/stop", trials.stop),
    ]


def _route(method: Literal["GET", "POST"], name: str, handler: _Handler) -> Route:
    shape: Any = get_type_hints(handler).get("message")

    async def serve(request: Request) -> Response:
        try:
            messages = [_converted(await read_object(request), shape)] if shape else []
            return answer(await handler(*messages) or {})
        except WrongAnswer as error:
            return answer({"error": str(error), "key": error.question.key, "advice": error.advice}, 400)
        except BadKey as error:
            return refusal(400, str(error))
        except RunError as error:
            return refusal(502, str(error))

    return Route(method, f"/api/setup/{name}", serve, who="owner", most_bytes=_MOST_BYTES)


def _converted(message: object, shape: Any) -> Any:
    try:
        return msgspec.convert(message, shape)
    except msgspec.ValidationError as error:
        raise InputError(f"{error}.") from None
