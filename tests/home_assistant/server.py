"""A stand-in for Home Assistant's WebSocket API. `make home-assistant-judge` checks edgectl against the real one."""

import asyncio
import contextlib
import re
import time
from datetime import datetime

from aiohttp import web

TOKEN = "a-long.lived-token"
CONFIG = {"time_zone": "Europe/Vienna", "latitude": 48.2082, "longitude": 16.3738, "currency": "EUR", "country": "AT"}


class Refusal(Exception):
    """Its arguments are the error's code and message."""


class HomeAssistant:
    """Use it as `async with HomeAssistant() as home:`, and give edgectl `home.url` and `TOKEN`."""

    def __init__(self, path="/api/websocket"):
        self.path, self.token = path, TOKEN
        self.config = CONFIG | {"unit_system": {"temperature": "°C"}}
        self.states, self.ages_s = {}, {}
        self.preferences = None  # the energy settings
        self.statistics = {}  # by id: the kWh of each hour, by its start
        self.answers = {}  # by a request's type or a service's name: its result, or a function of the request
        self.requests, self.calls, self.logins = [], [], 0
        self.deaf = set()  # the entities that accept a call and do nothing
        self.is_silent = False
        self._sockets, self._subscriptions = [], []

    async def __aenter__(self):
        app = web.Application()
        app.router.add_get(self.path, self._serve)
        self._runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.01)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.url = f"http://127.0.0.1:{self._runner.addresses[0][1]}"
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()

    def table(self, folder):
        """The site file's [home_assistant]."""
        (folder / "token").write_text(TOKEN + "\n")
        return {"url": self.url, "token_file": str(folder / "token")}

    def add(self, entity, state, unit=None, **attributes):
        """For the time before anyone has subscribed."""
        self.states[entity] = (str(state), attributes | ({"unit_of_measurement": unit} if unit else {}))

    async def set(self, entity, state, **attributes):
        """An attribute that is None is removed, and so is an entity whose state is."""
        old = self.states.pop(entity, None)
        if state is None:
            event = {"r": [entity]}
        else:
            new = {key: x for key, x in ((old[1] if old else {}) | attributes).items() if x is not None}
            self.states[entity], self.ages_s[entity] = (str(state), new), 0
            change = {"+": {"s": str(state), "a": {key: new[key] for key in attributes if key in new}}}
            change["-"] = {"a": [key for key in attributes if key not in new]}
            event = {"c": {entity: change}} if old else {"a": {entity: self._compressed(entity)}}
        for socket, number, entities in self._subscriptions:
            if entity in entities and not socket.closed:
                with contextlib.suppress(ConnectionError):
                    await socket.send_json({"id": number, "type": "event", "event": event})

    async def send(self, text):
        await self._sockets[-1].send_str(text)

    async def drop(self):
        await asyncio.gather(*(socket.close() for socket in self._sockets))

    def _compressed(self, entity):
        return {
            "s": self.states[entity][0],
            "a": self.states[entity][1],
            "lc": time.time() - self.ages_s.get(entity, 0),
        }

    async def _serve(self, request):
        socket = web.WebSocketResponse(timeout=0.01)
        await socket.prepare(request)
        await socket.send_json({"type": "auth_required"})
        self.logins += 1
        if (await socket.receive_json())["access_token"] != self.token:
            await socket.send_json({"type": "auth_invalid", "message": "Invalid access token or password"})
            return socket
        await socket.send_json({"type": "auth_ok", "ha_version": "2026.12.2"})
        self._sockets.append(socket)
        last = 0
        async for frame in socket:
            message = frame.json()
            assert message["id"] > last
            last = message["id"]
            self.requests.append(message)
            for reply in [] if self.is_silent else await self._replies(socket, message):
                await socket.send_json({"id": last} | reply)
        return socket

    async def _replies(self, socket, message):
        done, kind = {"type": "result", "success": True, "result": None}, message["type"]
        try:
            if kind in self.answers:
                return [done | {"result": self._answer(kind, message)}]
            if kind == "ping":
                return [{"type": "pong"}]
            if kind == "subscribe_entities":
                entities = message["entity_ids"] or list(self.states)
                self._subscriptions.append((socket, message["id"], entities))
                found = {entity: self._compressed(entity) for entity in entities if entity in self.states}
                return [done, {"type": "event", "event": {"a": found}}]
            if kind == "render_template":
                age_s = self.ages_s.get(re.search(r"states\['(.*?)'\]\.last_reported", message["template"])[1], 0)
                return [done, {"type": "event", "event": {"result": age_s}}]
            return [done | {"result": await self._result(kind, message)}]
        except Refusal as error:
            return [
                {"type": "result", "success": False, "error": dict(zip(("code", "message"), error.args, strict=True))}
            ]

    def _answer(self, name, message):
        return self.answers[name](message) if callable(self.answers[name]) else self.answers[name]

    async def _result(self, kind, message):
        match kind:
            case "get_config":
                return self.config
            case "get_states":
                return [{"entity_id": name, "state": x[0], "attributes": x[1]} for name, x in self.states.items()]
            case "energy/get_prefs" if self.preferences:
                return self.preferences
            case "energy/get_prefs" | "config/entity_registry/get":
                raise Refusal("not_found", "Not found")
            case "recorder/statistics_during_period":
                start_s = datetime.fromisoformat(message["start_time"]).timestamp()
                return {
                    name: [
                        {"start": 1000 * s, "change": kwh} for s, kwh in self.statistics[name].items() if s >= start_s
                    ]
                    for name in self.statistics.keys() & set(message["statistic_ids"])
                }
            case "call_service":
                return await self._call(message)
            case "unsubscribe_events":
                return None
        raise Refusal("unknown_command", "Unknown command.")

    async def _call(self, message):
        service, data = message["service"], message["service_data"]
        entity = message.get("target", {}).get("entity_id")
        value = next(iter(data.values()), service.removeprefix("turn_"))
        self.calls.append((entity, value))
        if service in self.answers:
            return {"response": self._answer(service, message)}
        assert entity.startswith(message["domain"] + ".")
        attributes = self.states[entity][1]
        if service == "set_value" and not attributes["min"] <= value <= attributes["max"]:
            raise Refusal("service_validation_error", f"Value {value} is outside valid range")
        if entity not in self.deaf and message["domain"] not in ("script", "button"):
            await self.set(entity, value)
        return {"response": None}
