"""Runs tasks on Ray. Their inputs are object references, so Ray follows the DAG and rebuilds what is lost."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from kmdist.dataset.store import Store
from kmdist.errors import InputError, KmdistError, LimitError
from kmdist.execution.executor import Executor, Handle, Task, timed
from kmdist.execution.ray_session import ray_session
from kmdist.ground.wording import note, printable, without_credentials
from kmdist.version import build_id

_RETRIES = 10
# More tasks than CPUs are submitted, so that no CPU waits for the driver and an autoscaler sees demand.
_TASKS_PER_CPU = 2
# Finished tasks can wait this many times the cap for a slow one before them.
_AHEAD = 16
_SURVEY_SECONDS = 5.0


@contextmanager
def ray_executor(address: str | None, workers: int | None, shared_bytes: int) -> Iterator[Executor]:
    with ray_session(address, workers, shared_bytes):
        executor = RayExecutor(workers)
        try:
            yield executor
        except RayError as fault:
            raise _explained(fault) from None
        finally:
            executor.cancel()


def _explained(fault: Exception) -> Exception:
    cause = fault.cause if isinstance(fault, RayTaskError) else fault
    if isinstance(cause, KmdistError | OSError):
        return cause
    detail = printable(without_credentials(" ".join(str(cause).split())[:400]))
    if isinstance(cause, OutOfMemoryError | MemoryError):
        return LimitError(f"a task ran out of memory; lower --workers or --memory-budget, and run again ({detail})")
    return KmdistError(f"a task failed for good; the same command goes on from here ({type(cause).__name__}: {detail})")


def _on_worker(driver_build: str, function: Callable[..., Any], *arguments: Any) -> tuple[Any, tuple[float, str]]:
    node = ray.util.get_node_ip_address()
    if build_id() != driver_build:  # A node that joined after the first check.
        raise _other_version(node, f"kmdist {build_id()}", driver_build)
    result, seconds = timed(function, *arguments)
    return result, (seconds, node)


def _other_version(node: str, found: str, wanted: str) -> InputError:
    return InputError(f"the node {node} has {found}, but the driver has kmdist {wanted}; install the same on all nodes")


class RayExecutor(Executor):
    name = "ray"

    def __init__(self, workers: int | None) -> None:
        super().__init__()
        self._workers = workers
        self._remote = ray.remote(num_cpus=1, num_returns=2, max_retries=_RETRIES, retry_exceptions=[OSError])(
            _on_worker
        )
        self._running: dict[Handle, str] = {}
        """The kind of each task, by the reference to its report."""
        self._survey()

    def _survey(self) -> None:
        """Nodes come and go during a run."""
        self._nodes = [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU", 0) >= 1]
        self._cap = self._workers or _TASKS_PER_CPU * int(sum(node["Resources"]["CPU"] for node in self._nodes) or 1)
        self._most_memory = int(max((node["Resources"].get("memory", 0) for node in self._nodes), default=0))
        self._surveyed_at = time.monotonic()

    def check_workers(self, store: Store, witness: str) -> None:
        # Defined here, these travel as code, so they also run on a node that has no kmdist.
        def installed() -> str:
            try:
                from kmdist.version import build_id
            except ImportError:
                return "no kmdist"
            return f"kmdist {build_id()}"

        def obstacle() -> str:
            try:
                return "" if store.is_file(witness) else "the driver's files are not there"
            except OSError as fault:
                return str(fault)

        if not self._nodes:
            note("the cluster has no node with a CPU yet; waiting for one")
        for node, found in self._on_every_node(installed):
            if found != f"kmdist {build_id()}":
                raise _other_version(node, found, build_id())
        for node, cause in self._on_every_node(obstacle):
            if cause:
                raise InputError(
                    f"the node {node} cannot see {store.name} ({printable(without_credentials(cause))}); use a folder "
                    "that all nodes mount at the same path, or a URI such as s3://bucket/path that all may use"
                )

    def _on_every_node(self, probe: Callable[[], Any]) -> Iterator[tuple[str, Any]]:
        remote = ray.remote(num_cpus=0)(probe)
        pinned = (NodeAffinitySchedulingStrategy(node["NodeID"], soft=False) for node in self._nodes)
        answers = [remote.options(scheduling_strategy=strategy).remote() for strategy in pinned]
        for node, answer in zip(self._nodes, answers, strict=True):
            try:
                yield node["NodeManagerAddress"], ray.get(answer)
            except RayTaskError:
                raise
            except RayError:  # The node has died, so it will write nothing.
                continue

    def share(self, value: object) -> Handle:
        return ray.put(value)

    def submit(self, task: Task) -> Handle:
        return self._start(task)[0]

    def results(self, tasks: Iterable[Task]) -> Iterator[Any]:
        waiting: deque[tuple[Handle, Handle]] = deque()
        for task in tasks:
            waiting.append(self._start(task))
            while waiting and (waiting[0][1] not in self._running or len(waiting) > _AHEAD * self._cap):
                yield self._result(*waiting.popleft())
        while waiting:
            yield self._result(*waiting.popleft())
        while self._running:
            self._reap()

    def cancel(self) -> None:
        for report in self._running:
            with suppress(RayError):
                ray.cancel(report, force=True)

    def _start(self, task: Task) -> tuple[Handle, Handle]:
        while len(self._running) >= self._cap:
            self._reap()
        # A task that asked for more than any node has would wait for ever.
        remote = self._remote.options(name=f"kmdist {task.kind}", memory=min(task.memory, self._most_memory) or None)
        result, report = remote.remote(build_id(), task.function, *task.arguments)
        self._running[report] = task.kind
        return result, report

    def _result(self, result: Handle, report: Handle) -> Any:
        while report in self._running:
            self._reap()
        return ray.get(result)

    def _reap(self) -> None:
        for report in ray.wait(list(self._running), timeout=_SURVEY_SECONDS)[0]:
            self._record(self._running.pop(report), *ray.get(report))
        if time.monotonic() > self._surveyed_at + _SURVEY_SECONDS:
            self._survey()
