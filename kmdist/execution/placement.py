"""Chooses the executor."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from kmdist.errors import InputError
from kmdist.execution import EXECUTORS
from kmdist.execution.executor import Executor
from kmdist.execution.thread_executor import thread_executor
from kmdist.ground.checks import check_at_least, check_choice
from kmdist.ground.cores import cores


@dataclass(frozen=True)
class Placement:
    """Where the user wants tasks to run."""

    executor: str = "auto"
    address: str | None = None
    workers: int | None = None

    def __post_init__(self) -> None:
        check_choice("executor", self.executor, EXECUTORS)
        check_at_least("--workers", self.workers, 1)
        if self.address and self.executor not in ("auto", "ray"):
            raise InputError(f"--address names a Ray cluster, which --executor {self.executor} would not use")

    def start(self, shards: int, shared_bytes: int = 0) -> AbstractContextManager[Executor]:
        """An executor for a job of so many parts, whose tasks pass so many bytes to each other."""
        address = self.address or os.environ.get("RAY_ADDRESS")
        executor = self._automatic(address, shards) if self.executor == "auto" else self.executor
        if executor == "ray":
            from kmdist.execution.ray_executor import ray_executor

            return ray_executor(address, self.workers, shared_bytes)
        return thread_executor(int(self.workers or cores())) if executor == "threads" else nullcontext(Executor())

    def _automatic(self, address: str | None, shards: int) -> str:
        # Importing Ray to ask it would take longer than a small job.
        if address or ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
            return "ray"
        return "inline" if 1 in (shards, self.workers, cores()) else "threads"
