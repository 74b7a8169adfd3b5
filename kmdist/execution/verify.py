"""Proves that a dataset's rows are exactly its job's models, each once, from the diagram that it keeps."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kmdist import progress
from kmdist.arrays import Ints, frozen
from kmdist.dataset.checks import checked_batches
from kmdist.dataset.diagram_file import read_diagram
from kmdist.dataset.layout import DIAGRAM, MANIFEST, ROWS, part_name
from kmdist.dataset.manifest import DamagedManifestError, Manifest, Part, existing_manifest, weights_of
from kmdist.dataset.parts import BadPartError, symbol_type
from kmdist.dataset.store import Store
from kmdist.errors import InputError
from kmdist.execution.executor import Executor, Placement, Task
from kmdist.execution.job import Job
from kmdist.execution.tasks import WORKER_BYTES
from kmdist.limits import Limits
from kmdist.rows.batches import ANY, Stretch, build_batches, find_stretch
from kmdist.rows.fingerprint import PRIME, batch_fingerprint, diagram_fingerprints
from kmdist.rows.graph import SINK, RowGraph
from kmdist.rows.listing import Listing
from kmdist.rows.rowsets import gather_row_sets
from kmdist.rows.styles import STYLES
from kmdist.wording import decimal, from_decimal, printable, quoted

_TASK_BYTES = 2 * WORKER_BYTES


@dataclass(frozen=True)
class Verdict:
    """True when the dataset is sound."""

    faults: list[str] = field(default_factory=list)
    complete: bool = False
    """False where a limit cut the dataset short: a sound one then holds the first rows."""
    rows: int = 0
    models: int = 0

    @property
    def ok(self) -> bool:
        return not self.faults

    def __bool__(self) -> bool:
        return self.ok


class _Reading(NamedTuple):
    """What one part was found to hold."""

    k: int = ANY
    fingerprint: int = 0
    symbol_type: str = ""
    fault: str = ""


def verify_dataset(store: Store, placement: Placement, limits: Limits) -> Verdict:
    with store.explaining_errors():
        try:
            manifest = existing_manifest(store)
        except DamagedManifestError as fault:
            return Verdict([str(fault)])
        rows, models = from_decimal(manifest["rows"]), from_decimal(manifest["models"])
        return Verdict(
            [*map(printable, _faults(store, manifest, placement, limits))], manifest["complete"], rows, models
        )


def _faults(store: Store, manifest: Manifest, placement: Placement, limits: Limits) -> list[str]:
    if not manifest["finished"]:
        return ["the dataset is unfinished; run its job again to finish it"]
    if not (diagram := read_diagram(store, manifest)):
        return [f"{DIAGRAM} is missing or damaged; run the job again to repair it"]
    listing = Listing(diagram, weights_of(manifest), manifest["style"], limits)
    job = Job(listing, manifest["limit"] and from_decimal(manifest["limit"]), from_decimal(manifest["shard_rows"]))
    if not manifest["complete"] and listing.style not in STYLES:
        raise InputError(
            f"{store.name}: telling the first rows of the style {quoted(listing.style)} needs a newer kmdist"
        )
    parts = manifest["parts"]
    values = frozen(np.random.default_rng().integers(1, PRIME, diagram.n), np.int64)
    with placement.start(from_decimal(manifest["rows"]) * diagram.n, len(parts)) as executor:
        executor.check_workers(store, MANIFEST)
        shared = executor.share(manifest["columns"]), executor.share(values)
        tasks = (Task("check", _read_part, (store, part, *shared), _TASK_BYTES) for part in parts)
        readings = list(progress.track(executor.results(tasks), "Verifying", len(parts)))
        faults = [f"{part['file']}: {read.fault}" for part, read in zip(parts, readings, strict=True) if read.fault]
        if not faults and not (manifest["complete"] and _sums_agree(readings, listing, values)):
            faults = _differing_parts(job, parts, readings, values, executor) if listing.style in STYLES else []
            if manifest["complete"]:
                faults.append("the rows are not exactly the models, each once")
    return faults + _manifest_faults(store, manifest, job, [reading for reading in readings if not reading.fault])


def _sums_agree(readings: list[_Reading], listing: Listing, values: Ints) -> bool:
    differences = Counter(diagram_fingerprints(listing.counts, values))
    for reading in readings:
        differences[reading.k] -= reading.fingerprint
    return not any(difference % PRIME for difference in differences.values())


def _differing_parts(
    job: Job, parts: list[Part], readings: list[_Reading], values: Ints, executor: Executor
) -> list[str]:
    """Builds each part's rows again. The diagram alone cannot say which rows are the first, or which part is wrong."""
    listing, shared = job.listing, (executor.share(job.listing.graph), executor.share(values))
    index = {part["file"]: reading for part, reading in zip(parts, readings, strict=True)}
    if job.shard_count > 2 * len(parts) + 1:
        return [f"{MANIFEST} lists {len(parts):,} parts, and its job has {decimal(job.shard_count)}"]
    stretches = (find_stretch(listing.ranks, {SINK}, shard.k, shard.first, shard.rows) for shard in job.shards())
    tasks = (Task("compare", _rebuilt_fingerprint, (stretch, *shared), _TASK_BYTES) for stretch in stretches)
    faults = []
    for number, expected in enumerate(progress.track(executor.results(tasks), "Comparing", job.shard_count)):
        reading = index.pop(part_name(number), None)
        if reading is None:
            faults.append(f"{part_name(number)}: it is missing from the manifest")
        elif reading.fingerprint != expected:
            faults.append(f"{part_name(number)}: it does not hold the rows that it should")
    return faults + [f"{name}: it is no part of this job" for name in index]


def _manifest_faults(store: Store, manifest: Manifest, job: Job, readings: list[_Reading]) -> list[str]:
    files, listing = [part["file"] for part in manifest["parts"]], job.listing
    strays = sorted({f"{ROWS}/{entry}" for entry in store.entries(ROWS)} - set(files))
    weights = [reading.k for reading in readings]
    rows = sum(from_decimal(part["rows"]) for part in manifest["parts"])
    models = listing.counts.total if manifest["complete"] else job.models
    checks = {
        "its parts are not in the order of their names and weights": files == sorted(set(files))
        and weights == sorted(weights),
        "its parts differ in the type of their symbols": len({reading.symbol_type for reading in readings}) <= 1,
        "it lists no part": bool(files),
        "its columns are not those of its names": tuple(manifest["columns"]) == listing.diagram.columns,
        "its number of rows is not that of its parts": manifest["rows"] == decimal(rows),
        "its number of models is wrong": manifest["models"] == decimal(models),
        "it is marked as cut short, but has every row": manifest["complete"] or job.rows < listing.ranks.total,
    }
    faults = [f"{MANIFEST}: {fault}" for fault, holds in checks.items() if not holds]
    return faults + [f"{stray}: the manifest does not list it" for stray in strays]


def _read_part(store: Store, part: Part, columns: list[str], values: Ints) -> _Reading:
    k, total = ANY, 0
    try:
        for batch, fingerprint in checked_batches(store, part, columns, values):
            k, total = batch.k, (total + fingerprint) % PRIME
    except BadPartError as fault:
        return _Reading(fault=str(fault))
    with store.open(part["file"]) as file:
        return _Reading(k, total, symbol_type(file) if columns else "")


def _rebuilt_fingerprint(stretch: Stretch, graph: RowGraph, values: Ints) -> int:
    batches = build_batches(graph, gather_row_sets(graph, ()), stretch)
    return sum(batch_fingerprint(batch, values)[0] for batch in batches) % PRIME
