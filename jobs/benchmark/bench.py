"""Runs and times whole processes, and takes medians."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

from jobs.benchmark.cases import Case, Cases

T = TypeVar("T")

KMDIST = (sys.executable, "-m", "kmdist")

_WATCH_SECONDS = 0.25


class Finished(NamedTuple):
    seconds: float
    peak_bytes: int
    """Of the largest process, Ray's own among them."""
    stdout: str


class Written(NamedTuple):
    seconds: float
    peak_bytes: int
    rows: int
    models: int
    symbols: int
    bytes: int


def process(command: Sequence[object], one_core: bool = False) -> Finished:
    pin = partial(os.sched_setaffinity, 0, [min(os.sched_getaffinity(0))]) if one_core else None
    peaks, ended = [0], threading.Event()

    def watch(root: psutil.Process) -> None:
        while not ended.wait(_WATCH_SECONDS):
            with suppress(psutil.Error):
                peaks.extend(map(_high_water_mark, [root, *root.children(recursive=True)]))

    with tempfile.TemporaryFile("w+") as stdout:
        started = time.perf_counter()
        child = psutil.Popen([*map(str, command)], stdout=stdout, stderr=subprocess.PIPE, text=True, preexec_fn=pin)
        threading.Thread(target=watch, args=(child,), daemon=True).start()
        errors = child.communicate()[1]
        seconds = time.perf_counter() - started
        ended.set()
        if child.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{errors}")
        stdout.seek(0)
        return Finished(seconds, max(peaks), stdout.read())


def _high_water_mark(watched: psutil.Process) -> int:
    with suppress(OSError, IndexError):
        return int(Path(f"/proc/{watched.pid}/status").read_text().split("VmHWM:")[1].split()[0]) << 10
    return 0


def in_fresh_process(function: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@dataclass
class Bench:
    cases: Cases
    folder: Path
    repeats: int
    cap: float
    rates: dict[str, tuple[float, bool]] = field(default_factory=dict)
    """For the chart: models a second by tool, and whether the run was capped."""
    _done: dict[tuple[object, ...], Written] = field(default_factory=dict)

    @property
    def out(self) -> Path:
        return self.folder / "out"

    def median(self, measure: Callable[[], float]) -> float:
        return statistics.median(measure() for _ in range(self.repeats))

    def run(self, case: Case, *flags: object, one_core: bool = False) -> Written:
        """The run of median time. A run that an earlier measure has made is not made again."""
        key = (case, flags, one_core)
        if key not in self._done:
            runs = sorted(self.run_once(case, *flags, one_core=one_core) for _ in range(self.repeats))
            self._done[key] = runs[len(runs) // 2]
        return self._done[key]

    def run_once(self, case: Case, *flags: object, one_core: bool = False) -> Written:
        """Leaves its dataset in `out`."""
        shutil.rmtree(self.out, ignore_errors=True)
        finished = process([*KMDIST, "run", *case.arguments, *flags, "-o", self.out, "--json"], one_core)
        manifest = json.loads(finished.stdout)
        rows, size = int(manifest["rows"]), sum(part.stat().st_size for part in (self.out / "rows").iterdir())
        return Written(*finished[:2], rows, int(manifest["models"]), rows * manifest["variables"], size)
