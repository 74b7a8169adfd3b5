"""Runs task functions. This executor runs them here and now; `RayExecutor` runs the same ones on a cluster."""

import os
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kmdist.dataset.store import Store
from kmdist.errors import InputError
from kmdist.ground.checks import check_at_least, check_choice

EXECUTORS = ("auto", "inline", "ray")

# One core writes this many symbols in about the time that starting Ray would save back on two.
_SYMBOLS_THAT_PAY_FOR_RAY = 2 * 10**9

Handle = Any
"""Stands for a value that may be elsewhere, or not yet there. As an argument of a task, it is that value."""


class Task(NamedTuple):
    kind: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    memory: int


@dataclass
class TaskTotals:
    count: int = 0
    seconds: float = 0
    by_node: dict[str, int] = field(default_factory=dict)
    """How many ran on each node."""


class Executor:
    name = "inline"

    def __init__(self) -> None:
        self.totals: dict[str, TaskTotals] = defaultdict(TaskTotals)

    def check_workers(self, store: Store, witness: str) -> None:
        """Refuses workers that have another kmdist, or that cannot see the file `witness`."""

    def share(self, value: object) -> Handle:
        return value

    def submit(self, task: Task) -> Handle:
        result, seconds = timed(task.function, *task.arguments)
        self._record(task.kind, seconds, "local")
        return result

    def results(self, tasks: Iterable[Task]) -> Iterator[Any]:
        """In the order of the tasks, of which only a bounded number are under way."""
        return map(self.submit, tasks)

    def _record(self, kind: str, seconds: float, node: str) -> None:
        totals = self.totals[kind]
        totals.count += 1
        totals.seconds += seconds
        totals.by_node[node] = totals.by_node.get(node, 0) + 1


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


@dataclass(frozen=True)
class Placement:
    """Where the user wants tasks to run."""

    executor: str = "auto"
    address: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        check_choice("executor", self.executor, EXECUTORS)
        check_at_least("--workers", self.workers, 1)
        if self.executor == "inline" and self.address:
            raise InputError("--address names a Ray cluster, which --executor inline would not use")

    @contextmanager
    def start(self, symbols: int, shards: int, shared_bytes: int = 0) -> Iterator[Executor]:
        address = self.address or os.environ.get("RAY_ADDRESS")
        pays = symbols >= _SYMBOLS_THAT_PAY_FOR_RAY and min(shards, self.workers or shards, cores()) > 1
        if self.executor == "ray" or (self.executor == "auto" and (address or pays or _caller_runs_ray())):
            from kmdist.execution.ray_executor import ray_executor

            with ray_executor(address, self.workers, shared_bytes) as executor:
                yield executor
        else:
            yield Executor()


def _caller_runs_ray() -> bool:
    """Without importing Ray, which takes longer than a small job."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
