"""Runs one function in a forked process, so that no crash, hang or hunger for memory in it reaches the caller.

A fork shares the caller's libraries and is gone afterwards, where a standing worker would keep 40 MB of its own.
The function must use no file, socket or lock of the caller, whose other threads do not exist in the fork.
"""

import asyncio
import contextlib
import ctypes
import gc
import logging
import os
import pickle
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NoReturn, TypeVar

from edgectl.base.errors import InputError, RunError

_WATCH_EVERY_S = 0.03
_GC_THRESHOLDS = gc.get_threshold()
_PR_SET_PDEATHSIG = 1
_OUT_OF_MEMORY = 3  # an exit status

_Result = TypeVar("_Result")

log = logging.getLogger(__name__)


class Overrun(RunError):
    """The process needed more time or memory than it may have."""


async def isolated(what: str, function: Callable[[], _Result], most_s: float, most_mb: float) -> _Result:
    """The function's result. `what` names it in errors. Cancelling kills the process."""
    parent, shared_mb = os.getpid(), _own_mb(os.getpid())
    reading, writing = os.pipe()
    with open(reading, "rb", buffering=0) as pipe, _no_full_collection():
        with open(writing, "wb"), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of threads; a fork that is stuck on a lock is killed
            if not (pid := os.fork()):
                _run(function, parent, writing)
        try:
            reply = await _watch(what, pid, pipe.fileno(), most_s, most_mb, shared_mb)
        finally:
            os.kill(pid, signal.SIGKILL)  # one that has closed the pipe by its exit keeps its own status
            code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if code == _OUT_OF_MEMORY:
        raise Overrun(f"{what} ran out of memory")
    if code == -signal.SIGKILL:
        raise Overrun(f"{what} was killed, probably for want of memory")
    if code:
        raise RunError(f"{what} crashed ({signal.strsignal(-code) if code < 0 else f'exit status {code}'})")
    result: _Result
    result, error, trace = pickle.loads(reply)
    if trace:
        log.error("%s failed\n%s", what, trace)
        raise RunError(f"{what} failed ({error})")
    if error:
        raise error
    return result


@contextlib.contextmanager
def _no_full_collection() -> Iterator[None]:
    """A full garbage collection writes to every object, and so would copy the pages that the fork shares."""
    gc.set_threshold(*_GC_THRESHOLDS[:2], 2**30)
    try:
        yield
    finally:
        gc.set_threshold(*_GC_THRESHOLDS)


async def _watch(what: str, pid: int, pipe: int, most_s: float, most_mb: float, shared_mb: float) -> bytes:
    """Reads the pipe to its end, while the process stays within its limits."""
    loop, reply, deadline_s = asyncio.get_running_loop(), bytearray(), time.monotonic() + most_s
    ended = loop.create_future()

    def read() -> None:
        if chunk := os.read(pipe, 2**16):
            reply.extend(chunk)
        elif not ended.done():
            ended.set_result(None)

    loop.add_reader(pipe, read)
    try:
        while not (await asyncio.wait([ended], timeout=_WATCH_EVERY_S))[0]:
            if _own_mb(pid) - shared_mb > most_mb:
                raise Overrun(f"{what} was stopped, as it took more than {most_mb:.0f} MB")
            if time.monotonic() > deadline_s:
                raise Overrun(f"{what} was stopped, as it took more than {most_s:.0f} s")
    finally:
        loop.remove_reader(pipe)
    return bytes(reply)


def _own_mb(pid: int) -> float:
    """Resident memory that no file backs; 0 without /proc. A limit on addresses would count what is never touched."""
    try:
        resident, of_files = map(int, Path(f"/proc/{pid}/statm").read_bytes().split()[1:3])
    except OSError:
        return 0
    return (resident - of_files) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _run(function: Callable[[], object], parent: int, pipe: int) -> NoReturn:
    """The forked side. It never returns into the caller's code."""
    code = 1
    try:
        _detach(parent, pipe)
        reply = pickle.dumps(_outcome(function), pickle.HIGHEST_PROTOCOL)
        with open(pipe, "wb", closefd=False) as file:
            file.write(reply)
        code = 0
    except MemoryError:
        code = _OUT_OF_MEMORY
    finally:
        os._exit(code)


def _outcome(function: Callable[[], object]) -> tuple[object, object, str]:
    """The result, the error, and the traceback of an error that nobody foresaw."""
    try:
        return function(), None, ""
    except (InputError, RunError) as error:
        return None, error, ""
    except MemoryError:
        raise
    except Exception as error:
        return None, f"{type(error).__name__}: {error}", traceback.format_exc()


def _detach(parent: int, pipe: int) -> None:
    gc.freeze()  # a collection would copy the shared pages, and might close the caller's objects
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGINT, signal.SIGTERM):  # sent to the whole service; the caller then ends this process
        signal.signal(number, signal.SIG_IGN)
    # The lock on the state folder, and the connections to devices and broker, must end with the caller.
    os.closerange(3, pipe)
    os.closerange(pipe + 1, min(os.sysconf("SC_OPEN_MAX"), 2**16))
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_bytes(b"1000")  # the kernel kills this process first
    if os.getppid() != parent:
        os._exit(1)
