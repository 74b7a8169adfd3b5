"""Each measure gives lines of the table: what was measured, the target, and the value."""

import statistics
import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import kmdist
from jobs.benchmark import peers, probes
from jobs.benchmark.bench import KMDIST, Bench, in_fresh_process, process
from jobs.benchmark.cases import Case
from jobs.benchmark.chart import rate_text
from kmdist.ground.wording import byte_size
from kmdist.planning.function import compiled

_MINUTE = 60
_EXPANDED_MODELS = 2 * 10**7
_SMALL_PARTS = 10_000
_STARTS = 7


class Line(NamedTuple):
    measure: str
    target: str
    value: str


def _problem(case: Case) -> peers.Problem:
    function = compiled(case.path, order="input" if "input" in case.flags else "auto")
    models = sum(kmdist.count(kmdist.Function(function), case.k).by_weight.values())
    return peers.Problem(case.path, int(case.k), function.diagram.order.tolist(), models)


def _peer_rate(bench: Bench, peer: str) -> tuple[float, bool]:
    if peer not in bench.rates:
        problem = _problem(bench.cases.dense)
        timings = [in_fresh_process(peers.timing, peer, problem, bench.cap) for _ in range(bench.repeats)]
        seconds = statistics.median(timing.seconds for timing in timings)
        bench.rates[peer] = problem.models / seconds, any(timing.capped for timing in timings)
    return bench.rates[peer]


def check_peers(bench: Bench) -> None:
    case = bench.cases.small
    bench.run_once(case)
    dataset = kmdist.open_dataset(bench.out)
    ours = sorted([*map(dataset.columns.index, model)] for model in dataset.expand())
    for peer in peers.PEERS:
        if in_fresh_process(peers.answer, peer, _problem(case)) != ours:
            raise SystemExit(f"{peer} and kmdist disagree on {case}")


def side_by_side(bench: Bench) -> Iterator[Line]:
    check_peers(bench)
    case = bench.cases.dense
    ours = bench.run(case)
    rate = ours.models / ours.seconds
    bench.rates["kmdist"] = rate, False
    yield Line(f"{case}: kmdist", "", f"{rate:,.0f} models/s ({ours.rows:,} rows in {ours.seconds:.1f} s)")
    for peer in peers.PEERS:
        yield Line(f"{case}: {peer}, models a second", "", rate_text(*_peer_rate(bench, peer)))
    best = max(bench.rates[peer][0] for peer in peers.PEERS)
    yield Line(f"{case}: models a second, against the best peer", "at least 25 times", f"{rate / best:.1f} times")
    yield Line(f"{case}: bytes a row", "at most 1.5", f"{ours.bytes / ours.rows:.2f}")


def encoder(bench: Bench) -> Iterator[Line]:
    case, pairs = bench.cases.dense, []
    for _ in range(bench.repeats):
        whole = bench.run_once(case, one_core=True).seconds
        pairs.append((whole, in_fresh_process(probes.encoder_seconds, bench.out, bench.folder / "copy.parquet")))
    whole, alone = map(statistics.median, zip(*pairs, strict=True))
    value = f"{whole / alone:.2f} times ({whole:.1f} s, {alone:.1f} s)"
    yield Line(f"{case}, one core: the whole run, against pyarrow alone", "at most 1.5 times", value)


def main_job(bench: Bench) -> Iterator[Line]:
    case = bench.cases.repetitive
    ours = bench.run(case, "--executor", "ray")
    value = f"{ours.symbols / ours.seconds / 1e6:.0f} M ({ours.rows:,} rows in {ours.seconds:.1f} s)"
    yield Line(f"{case}, paths, on Ray: symbols a second", "at least 100 M", value)
    yield Line("the same: bytes a row", "at most 2", f"{ours.bytes / ours.rows:.2f}")
    yield Line("the same: the largest process", "at most 1 GiB", byte_size(ours.peak_bytes))


def growth(bench: Bench) -> Iterator[Line]:
    case = bench.cases.endless
    fewer, more = (bench.run(case, "--executor", "ray", "--limit", rows) for rows in (10**7, 10**8))
    value = f"{more.seconds / fewer.seconds:.1f} times ({more.seconds:.1f} s, {fewer.seconds:.1f} s)"
    yield Line(f"{case}: 10^8 rows against 10^7, time", "at most 11 times", value)
    value = (
        f"{more.peak_bytes / fewer.peak_bytes:.2f} times ({byte_size(more.peak_bytes)}, {byte_size(fewer.peak_bytes)})"
    )
    yield Line("the same: the largest process", "at most 1.2 times", value)


def workers(bench: Bench) -> Iterator[Line]:
    case, on_ray = bench.cases.endless, ("--executor", "ray", "--limit")
    pilot = bench.run_once(case, *on_ray, 2 * 10**7, "--workers", 1)
    rows = round(pilot.rows * 1.3 * _MINUTE / pilot.seconds, -6)
    pairs = [
        [bench.run_once(case, *on_ray, int(rows), "--workers", count).seconds for count in (1, 2)]
        for _ in range(bench.repeats)
    ]
    one, two = map(statistics.median, zip(*pairs, strict=True))
    value = f"{one / two:.2f} times ({one:.1f} s, {two:.1f} s)"
    yield Line(f"{case}, {rows:,.0f} rows: 2 Ray workers against 1", "at least 1.7 times", value)


def naive(bench: Bench) -> Iterator[Line]:
    def their_seconds(problem: peers.Problem) -> float:
        started = time.perf_counter()
        in_fresh_process(peers.timing, peers.NAIVE, problem)
        return time.perf_counter() - started

    for case in bench.cases.random:
        theirs, ours = bench.median(partial(their_seconds, _problem(case))), bench.run(case).seconds
        target = "at least 20 times" if theirs > _MINUTE else "none: it takes under a minute"
        value = f"{theirs / ours:.2f} times ({theirs:.1f} s, {ours:.1f} s)"
        yield Line(f"{case}: speed against the naive method", target, value)


def start(bench: Bench) -> Iterator[Line]:
    commands = [*KMDIST, "count", bench.cases.tiny], [sys.executable, "-c", "import numpy, dd.cudd"]
    pairs = [[process(command).seconds for command in commands] for _ in range(_STARTS * bench.repeats)]
    ours, bare = map(statistics.median, zip(*pairs, strict=True))
    value = f"{ours / bare:.2f} times ({ours:.2f} s, {bare:.2f} s)"
    yield Line(f"`count` on {bench.cases.tiny.stem}, against importing numpy and dd", "at most 2 times", value)


def wide(bench: Bench) -> Iterator[Line]:
    narrow = bench.run(bench.cases.dense)
    for case in bench.cases.wide:
        ours = bench.run(case, "--limit", narrow.symbols // len(kmdist.load(case.path).columns))
        rates = [run.symbols / run.seconds / 1e6 for run in (ours, narrow)]
        value = f"{rates[0] / rates[1]:.2f} times ({rates[0]:.0f} M, {rates[1]:.0f} M)"
        yield Line(f"{case}, paths: symbols a second, against {bench.cases.dense}", "at least half", value)


def queries(bench: Bench) -> Iterator[Line]:
    def seconds(*arguments: object) -> float:
        return bench.median(lambda: process([*KMDIST, *arguments]).seconds)

    case = bench.cases.queried
    yield Line(f"{case}: `marginals`", "under 10 s", f"{seconds('marginals', *case.arguments):.1f} s")
    yield Line(f"{case}: 10,000 samples", "under 10 s", f"{seconds('sample', *case.arguments, '-n', 10_000):.1f} s")
    bench.run_once(bench.cases.dense, "--limit", _EXPANDED_MODELS)
    rate = _EXPANDED_MODELS / seconds(
        "expand", bench.out, "--limit", _EXPANDED_MODELS, "-o", bench.folder / "m.parquet"
    )
    value = f"{rate / _peer_rate(bench, 'Graphillion')[0]:.1f} times ({rate:,.0f} models/s)"
    yield Line(f"{bench.cases.dense}: `expand` to Parquet, against Graphillion", "at least 10 times", value)


def driver(bench: Bench) -> Iterator[Line]:
    case = bench.cases.endless
    runs = [in_fresh_process(probes.driver_seconds, case, _SMALL_PARTS, bench.folder) for _ in range(bench.repeats)]
    median = probes.DriverSeconds(*map(statistics.median, zip(*runs, strict=True)))
    yield Line(f"{case}, {_SMALL_PARTS:,} small parts on Ray: the whole run", "", f"{median.wall:.1f} s")
    yield Line("the driver's CPU: analysis", "", f"{median.analysis:.2f} s")
    for step in ("seeking", "manifest", "scheduling"):
        yield Line(f"the driver's CPU: {step}", "", f"{1000 * getattr(median, step) / _SMALL_PARTS:.3f} ms a part")


MEASURES = {
    measure.__name__.replace("_", "-"): measure
    for measure in (side_by_side, encoder, workers, growth, naive, start, wide, main_job, queries, driver)
}
