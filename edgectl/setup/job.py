"""Runs a search or live readings in a process of its own, so that they cost the daemon neither time nor memory."""

import asyncio
import contextlib
import json
import logging
import sys
import time
from typing import Literal, TypeAlias

from edgectl.base.errors import InputError
from edgectl.setup.forms import Table

_UNASKED_S = 20  # a job that nobody asks about any more ends, and so frees its device


class Job:
    Kind: TypeAlias = Literal["search", "watch"]
    LINKS = ("mqtt", "home_assistant")  # the tables of a site that live readings may need

    def __init__(self, kind: Kind, **order: object) -> None:
        self._order = {"kind": kind, **order}
        self._state: Table = {}
        self._asked_s = time.monotonic()
        self.task = asyncio.create_task(self._run())

    @property
    def state(self) -> Table:
        """Its last report. Empty until the first."""
        self._asked_s = time.monotonic()
        return self._state

    async def stop(self) -> None:
        self.task.cancel()
        await asyncio.wait([self.task])

    async def _run(self) -> None:
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", __name__, stdin=pipe, stdout=pipe, limit=2**20, start_new_session=True
        )
        assert process.stdin and process.stdout
        try:
            process.stdin.write(json.dumps(self._order).encode() + b"\n")
            while time.monotonic() - self._asked_s < _UNASKED_S:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(1):
                        line = await process.stdout.readline()
                    if not line:
                        if await process.wait():
                            self._state = self._state | {"fault": "it broke off. See the log"}
                        break
                    self._state = json.loads(line)
        finally:
            self._state = self._state | {"done": True}
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.wait()


async def _work(order: Table) -> None:
    """The other process. It ends when its input does, so it cannot outlive its parent."""
    from edgectl.setup.readings import watch
    from edgectl.setup.search import Search

    def report(state: Table) -> None:
        print(json.dumps(state), flush=True)

    asyncio.get_running_loop().add_reader(sys.stdin, sys.exit)
    try:
        if order["kind"] == "search":
            await Search(order["in_use"], report).run()
        else:
            await watch(order, report)
    except InputError as error:
        report({"fault": str(error).removesuffix(".")})


if __name__ == "__main__":
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    asyncio.run(_work(json.loads(sys.stdin.readline())))
