"""Runs a long compile in a child process: CUDD heeds neither Ctrl-C nor a clock, but a process can be ended."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

from kmdist.errors import KmdistError, LimitError
from kmdist.ground import progress
from kmdist.ground.collector import seldom_collecting
from kmdist.ground.limits import Limits, past_limit

T = TypeVar("T")

# dd recurses once for each variable.
_STACK_BYTES = 512 << 20
_RECURSION_LIMIT = 1_000_000
_REPORT_SECONDS = 0.1
_LONGEST_WAIT = 10**8
_CHILD = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {0} import serve; serve()"


def isolated(work: Callable[[], T], limits: Limits) -> T:
    """The result of `work`, which must pickle."""
    command = [sys.executable, "-P", "-c", _CHILD.format(__name__)]
    seconds = min(limits.max_compile_seconds, _LONGEST_WAIT)
    # Its own process group keeps a terminal's Ctrl-C from the child, which this process then ends in silence.
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=0)
    assert child.stdin
    assert child.stdout
    try:
        with progress.stage("Compiling") as stage, suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
            pickle.dump(sys.path, child.stdin)
            pickle.dump((work, seconds, _without_cudd()), child.stdin)
            child.stdin.flush()
            while isinstance(message := pickle.load(child.stdout), progress.Stage):
                vars(stage).update(vars(message))
            result: T
            fault, result = message
            if fault:
                raise fault
            return result
        status = child.wait()
    finally:
        child.kill()
        with suppress(BrokenPipeError):
            child.communicate()
    if status == -signal.SIGALRM:
        raise past_limit(limits, "max_compile_seconds", "the time to compile", "fix some variables with --assume")
    if status == -signal.SIGKILL:
        raise LimitError("the system ended the compile, most likely for want of memory; lower --max-nodes")
    raise KmdistError(f"the compile ended with status {status}")


def _without_cudd() -> bool:
    return sys.modules.get("dd.cudd", sys) is None


@seldom_collecting()
def serve() -> None:
    """The child's side. It ends by the clock, or as soon as the parent is gone."""
    work, seconds, without_cudd = pickle.load(sys.stdin.buffer)
    if without_cudd:
        sys.modules["dd.cudd"] = None  # type: ignore[assignment]
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    outcome: list[tuple[Exception | None, Any]] = []

    def attempt() -> None:
        try:
            outcome.append((None, work()))
        except Exception as fault:
            outcome.append((fault, None))

    sys.setrecursionlimit(_RECURSION_LIMIT)
    threading.stack_size(_STACK_BYTES)
    worker = threading.Thread(target=attempt, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(_REPORT_SECONDS)
        _send(channel, progress.current() or progress.Stage("Compiling", 0))
    _send(channel, outcome[0])


def _send(channel: IO[bytes], message: object) -> None:
    try:
        pickle.dump(message, channel)
        channel.flush()
    except BrokenPipeError:
        os._exit(1)
