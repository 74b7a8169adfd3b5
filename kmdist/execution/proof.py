"""The fingerprint proof: the parts' sums, at a random point, against the diagram's and against rebuilt rows'."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from kmdist.dataset.checks import checked_batches
from kmdist.dataset.layout import MANIFEST, part_name
from kmdist.dataset.manifest import Part
from kmdist.dataset.parts import BadPartError, symbol_type
from kmdist.dataset.store import Store
from kmdist.execution.executor import Executor, Task
from kmdist.execution.job import Job
from kmdist.execution.tasks import WORKER_BYTES
from kmdist.ground import progress
from kmdist.ground.arrays import Ints, frozen
from kmdist.ground.stopping import stop_if_asked
from kmdist.ground.wording import decimal
from kmdist.rows.batches import ANY, Stretch, build_batches, find_stretch
from kmdist.rows.fingerprint import PRIME, diagram_fingerprints
from kmdist.rows.graph import SINK, RowGraph
from kmdist.rows.inspection import batch_fingerprint
from kmdist.rows.rowsets import gather_row_sets

_TASK_BYTES = 2 * WORKER_BYTES


class Reading(NamedTuple):
    """What one part was found to hold."""

    file: str
    k: int = ANY
    fingerprint: int = 0
    symbol_type: str = ""
    fault: str = ""


class Proof:
    """Each proof draws a new point, so no dataset can be made to suit it."""

    def __init__(self, job: Job, executor: Executor) -> None:
        self._job, self._executor = job, executor
        self._values = frozen(np.random.default_rng().integers(1, PRIME, job.listing.diagram.n), np.int64)

    def read(self, store: Store, parts: list[Part], columns: list[str]) -> list[Reading]:
        shared = self._executor.share(columns), self._executor.share(self._values)
        tasks = (Task("check", _read_part, (store, part, *shared), _TASK_BYTES) for part in parts)
        return list(progress.track(self._executor.results(tasks), "Verifying", len(parts)))

    def sums_agree(self, readings: list[Reading]) -> bool:
        """Whether these parts hold all of the diagram's models, each once. It relies on no code that builds rows."""
        differences = Counter(diagram_fingerprints(self._job.listing.counts, self._values))
        for reading in readings:
            differences[reading.k] -= reading.fingerprint
        return not any(difference % PRIME for difference in differences.values())

    def differing_parts(self, readings: list[Reading]) -> list[str]:
        """Builds each part's rows again. The diagram alone cannot say which rows come first, or which part is wrong."""
        job, executor = self._job, self._executor
        if job.shard_count > 2 * len(readings) + 1:
            return [f"{MANIFEST} lists {len(readings):,} parts, and its job has {decimal(job.shard_count)}"]
        ranks, shared = job.listing.ranks, (executor.share(job.listing.graph), executor.share(self._values))
        stretches = (find_stretch(ranks, {SINK}, shard.k, shard.first, shard.rows) for shard in job.shards())
        tasks = (Task("compare", _rebuild_part, (stretch, *shared), _TASK_BYTES) for stretch in stretches)
        unmatched = {reading.file: (reading.k, reading.fingerprint) for reading in readings}
        faults = []
        for number, expected in enumerate(progress.track(executor.results(tasks), "Comparing", job.shard_count)):
            found = unmatched.pop(part_name(number), None)
            if found != expected:
                cause = "it does not hold the rows that it should" if found else "it is missing from the manifest"
                faults.append(f"{part_name(number)}: {cause}")
        return faults + [f"{name}: it is no part of this job" for name in unmatched]


def _read_part(store: Store, part: Part, columns: list[str], values: Ints) -> Reading:
    k, total = ANY, 0
    try:
        for batch, fingerprint in checked_batches(store, part, columns, values):
            k, total = batch.k, (total + fingerprint) % PRIME
    except BadPartError as fault:
        return Reading(part["file"], fault=str(fault))
    with store.open(part["file"]) as file:
        return Reading(part["file"], k, total, symbol_type(file) if columns else "")


def _rebuild_part(stretch: Stretch, graph: RowGraph, values: Ints) -> tuple[int, int]:
    """The weight and the fingerprint that the part should have."""
    k, total = ANY, 0
    for batch in build_batches(graph, gather_row_sets(graph, ()), stretch):
        stop_if_asked()
        k, total = batch.k, (total + batch_fingerprint(batch, values)[0]) % PRIME
    return k, total
