"""The functions of the public API. Each imports the heavy libraries only if it needs them."""

from __future__ import annotations

import secrets
import time
from typing import TYPE_CHECKING, Unpack

from kmdist.analysis import explanation, sampling
from kmdist.analysis.counts import CountTable, model_count
from kmdist.analysis.marginals import marginals as true_counts
from kmdist.analysis.weights import K, note_no_model
from kmdist.api.results import Counts, Marginals, Plan
from kmdist.compile.dumps import save_diagram
from kmdist.errors import InputError
from kmdist.ground.checks import check_at_least, check_choice
from kmdist.ground.files import PathLike
from kmdist.ground.limits import DEFAULT_MEMORY_BUDGET, Limits
from kmdist.ground.wording import counted
from kmdist.planning.function import Compiled, Function, LoadOptions, Source, compiled
from kmdist.rows.styles import STYLES

if TYPE_CHECKING:
    from kmdist.dataset.models import Models
    from kmdist.dataset.reader import Dataset
    from kmdist.execution.job import Job
    from kmdist.execution.run import Run
    from kmdist.execution.verify import Verdict
    from kmdist.planning.choice import Candidates


def load(source: Source, **options: Unpack[LoadOptions]) -> Function:
    """Compiles a file, a dataset's function or a dd function. The options are those of every function here."""
    return Function(compiled(source, **options))


def save(source: Source, path: PathLike, **options: Unpack[LoadOptions]) -> None:
    """Saves the BDD as dd's JSON, or as DDDMP if the name ends in .dddmp."""
    save_diagram(compiled(source, **options).diagram, path)


def count(source: Source, k: K = None, **options: Unpack[LoadOptions]) -> Counts:
    """Exact counts by weight."""
    function = compiled(source, **options)
    diagram, weights = function.diagram, function.weights(k)
    table = _table(function, range(diagram.n + 1) if weights is None else weights, keep=False)
    return Counts(diagram.n, model_count(diagram), table.by_weight)


def marginals(source: Source, k: K = None, **options: Unpack[LoadOptions]) -> Marginals:
    """For each variable, the exact number of k-models in which it is true."""
    function = compiled(source, **options)
    table = _table(function, function.weights(k))
    return Marginals(table.total, dict(zip(function.diagram.columns, true_counts(table), strict=True)))


def sample(
    source: Source,
    k: K = None,
    n: int = 1,
    *,
    seed: int | None = None,
    distinct: bool = False,
    **options: Unpack[LoadOptions],
) -> Models:
    """`n` exactly uniform k-models, independently drawn unless `distinct`."""
    from kmdist.dataset.models import Models

    check_at_least("-n", n, 0)
    function = compiled(source, **options)
    table = _table(function, function.weights(k))
    if distinct and n > table.total > 0:
        raise InputError(f"{n:,} distinct models are asked for, of only {counted(table.total, 'model')}")
    size, fixed_seed = int(n) if table.total else 0, secrets.randbits(128) if seed is None else seed
    return Models(function.diagram.columns, size, lambda: sampling.sample(table, size, fixed_seed, distinct))


def explain(source: Source, k: K = None, **options: Unpack[LoadOptions]) -> explanation.Explanation:
    """THS′, THS* and THS of each node, the relevant set, its layers, and the bound of §4.4."""
    function = compiled(source, **options)
    if (weights := function.weights(k)) is None:
        raise InputError("explain needs a k")
    explained = explanation.explain(function.diagram, weights)
    if not explained.bound:
        note_no_model(function.diagram, weights)
    return explained


def plan(
    source: Source,
    k: K = None,
    *,
    style: str = "auto",
    limit: int | None = None,
    shard_rows: int | None = None,
    **options: Unpack[LoadOptions],
) -> Plan:
    """What `run` would do. Writes nothing."""
    from kmdist.execution.estimate import estimated_bytes

    job, candidates = _job(source, k, style, limit, shard_rows, options)
    listing = job.listing
    return Plan(
        rows=job.rows,
        models=job.models,
        style=listing.style,
        shards=job.shard_count,
        estimated_bytes=estimated_bytes(job),
        weights=listing.weights,
        variables=listing.diagram.n,
        nodes=len(listing.diagram.branching),
        rows_by_style={name: candidates.rows(name) for name in STYLES},
    )


def run(
    source: Source,
    k: K = None,
    *,
    out: PathLike,
    style: str = "auto",
    limit: int | None = None,
    shard_rows: int | None = None,
    executor: str = "auto",
    address: str | None = None,
    workers: int | None = None,
    memory_budget: int = DEFAULT_MEMORY_BUDGET,
    overwrite: bool = False,
    **options: Unpack[LoadOptions],
) -> Run:
    """Writes the k-models as a dataset of 01g-rows, or finishes the one that an earlier run began."""
    from kmdist.dataset.store import Store
    from kmdist.execution.executor import Placement
    from kmdist.execution.run import run_job

    started = time.monotonic()
    check_at_least("--memory-budget", memory_budget, 0)
    store, placement = Store(out), Placement(executor, address, workers)
    job = _job(source, k, style, limit, shard_rows, options)[0]
    return run_job(job, store, placement, memory_budget, overwrite, started)


def open_dataset(path: PathLike, *, unfinished: bool = False, limits: Limits | None = None) -> Dataset:
    """Opens a dataset at a path or URI; one that is not finished, only with `unfinished`."""
    from kmdist.dataset.reader import Dataset

    return Dataset(path, unfinished, limits or Limits())


def verify(
    path: PathLike,
    *,
    executor: str = "auto",
    address: str | None = None,
    workers: int | None = None,
    limits: Limits | None = None,
) -> Verdict:
    """Checks the checksums and the form of each row, and proves that the rows are the models, each once."""
    from kmdist.dataset.store import Store
    from kmdist.execution.executor import Placement
    from kmdist.execution.verify import verify_dataset

    return verify_dataset(Store(path), Placement(executor, address, workers), limits or Limits())


def _table(function: Compiled, weights: range | None, keep: bool = True) -> CountTable:
    table = CountTable(function.diagram, weights, function.limits, keep)
    if not table.total:
        note_no_model(function.diagram, weights)
    return table


def _job(
    source: Source, k: K, style: str, limit: int | None, shard_rows: int | None, options: LoadOptions
) -> tuple[Job, Candidates]:
    from kmdist.execution.job import Job
    from kmdist.planning.choice import Candidates

    check_choice("style", style, ("auto", *STYLES))
    check_at_least("--limit", limit, 0)
    check_at_least("--shard-rows", shard_rows, 1)
    function = compiled(source, **options)
    candidates = Candidates(function, weights := function.weights(k))
    listing = candidates.best(style)
    if not listing.ranks.total:
        note_no_model(function.diagram, weights)
    return Job(listing, limit and int(limit), shard_rows and int(shard_rows)), candidates
