"""One process of the pool. It parses as well as solves, so that no request can stall the endpoint itself."""

import logging
import os
import sys
import threading
from queue import SimpleQueue

from edgectl.offload.answer import write_answer
from edgectl.offload.frames import HEAD, frame
from edgectl.offload.read_request import read_request
from edgectl.offload.wire import Malformed, TooLarge
from edgectl.planner.plan import NoPlan
from edgectl.planner.solve import solve

log = logging.getLogger(__name__)


def respond(request: bytes, time_limit_s: float) -> tuple[int, bytes]:
    """An HTTP status, with the answer or the cause."""
    try:
        problem = read_request(request, time_limit_s)
        return 200, write_answer(problem, solve(problem))
    except TooLarge as error:
        return 413, f"the problem is too large: {error}".encode()
    except Malformed as error:
        return 400, f"the problem is malformed: {error}".encode()
    except NoPlan as error:
        return 422, str(error).encode()
    except Exception:
        log.exception("a solve failed")
        return 500, b"the solver failed; see the endpoint's log"


def _listen(requests: SimpleQueue[bytes]) -> None:
    """The pipe closes when the endpoint dies, however it dies. That ends this process, even in mid-solve."""
    try:
        while len(head := sys.stdin.buffer.read(HEAD.size)) == HEAD.size:
            requests.put(sys.stdin.buffer.read(HEAD.unpack(head)[1]))
    finally:
        os._exit(0)


def main(time_limit_s: float) -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the solver prints must not pass for an answer
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    status, body = 200, b""  # the first frame says that it is ready
    while True:
        try:
            answers.write(frame(status, body))
            answers.flush()
        except BrokenPipeError:
            os._exit(0)
        status, body = respond(requests.get(), time_limit_s)


if __name__ == "__main__":
    main(float(sys.argv[1]))
