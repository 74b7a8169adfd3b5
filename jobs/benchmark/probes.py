"""Measurements from inside a process, for what a whole command's time cannot show."""

import os
import shutil
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pyarrow.parquet as pq

import kmdist
from jobs.benchmark.cases import Case
from kmdist import api
from kmdist.dataset.ledger import Ledger
from kmdist.dataset.parts import row_schema, writer_settings
from kmdist.execution import run, tasks

_ROWS_IN_A_SMALL_PART = 1000


def encoder_seconds(dataset: Path, scratch: Path) -> float:
    """The time that pyarrow takes to write the dataset's row groups again, from memory, with kmdist's settings."""
    columns, seconds = kmdist.open_dataset(dataset).columns, 0.0
    for part in sorted((dataset / "rows").iterdir()):
        file = pq.ParquetFile(part)
        groups = [file.read_row_group(group).combine_chunks() for group in range(file.num_row_groups)]
        symbols = np.array([groups[0][column].to_numpy() for column in columns])
        schema = row_schema(columns, symbols.dtype)
        settings = writer_settings(schema, symbols)
        started = time.perf_counter()
        with pq.ParquetWriter(scratch, schema, **settings) as writer:
            for group in groups:
                writer.write_table(group, row_group_size=len(group))
        seconds += time.perf_counter() - started
        if os.path.getsize(scratch) != os.path.getsize(part):
            raise SystemExit("pyarrow alone wrote another file than kmdist did, so the settings differ")
    return seconds


class DriverSeconds(NamedTuple):
    wall: float
    analysis: float
    """CPU time until the executor starts: reading, compiling, counting."""
    seeking: float
    manifest: float
    scheduling: float
    """All other CPU time of the driver's process while tasks run, Ray's threads included."""


def driver_seconds(case: Case, parts: int, folder: Path) -> DriverSeconds:
    spent = Counter[str]()

    def metered(owner: object, name: str, clock: Callable[[], float]) -> Any:
        original = getattr(owner, name)

        def wrapper(*arguments: Any, **options: Any) -> Any:
            before = clock()
            try:
                return original(*arguments, **options)
            finally:
                spent[name] += round(1e9 * (clock() - before))

        return patch.object(owner, name, wrapper)

    shutil.rmtree(out := folder / "parts", ignore_errors=True)
    options: dict[str, Any] = {"style": "paths", "order": "input", "shard_rows": _ROWS_IN_A_SMALL_PART}
    with (
        metered(api, "_job", time.process_time),
        metered(run, "plan_layers", time.process_time),
        metered(run, "_write", time.process_time),
        metered(tasks, "find_stretch", time.thread_time),
        metered(Ledger, "add", time.thread_time),
    ):
        result = kmdist.run(case.path, case.k, out=out, limit=parts * _ROWS_IN_A_SMALL_PART, executor="ray", **options)
    scheduling = spent["_write"] - spent["find_stretch"] - spent["add"]
    steps = spent["_job"] + spent["plan_layers"], spent["find_stretch"], spent["add"], scheduling
    return DriverSeconds(result.seconds, *(nanoseconds / 1e9 for nanoseconds in steps))
