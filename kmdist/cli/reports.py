"""Each command's result as lines of text."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import groupby

import kmdist
from kmdist.analysis.explanation import set_notation
from kmdist.analysis.weights import spelled
from kmdist.cli.terminal import bar_chart, table, width, wrapped
from kmdist.names import numbered
from kmdist.wording import byte_size, counted, decimal, listed, printable, readable, shortened

_MOST_LINES = 40
_MOST_NAMES = 30
_NAME_WIDTH = 28
_NAMES_IN_A_PHRASE = 8
_PHRASES_IN_A_ROW = 10
_SHORTEST_RUN = 5


def _number(count: int, in_full: bool) -> str:
    return decimal(count) if in_full else readable(count)


def counts(result: kmdist.Counts, in_full: bool) -> Iterator[str]:
    found, selected = result.by_weight, sum(result.by_weight.values())
    yield f"{counted(result.variables, 'variable')}; models of every weight: {_number(result.models, in_full)}"
    if len(found) == 1:
        digits = readable(selected, 45) if selected < 10**45 else decimal(selected)
        yield f"Models with k = {min(found)}: {decimal(selected) if in_full else digits}"
    elif not found:
        yield "Models with the k asked for: 0" if result.models else "The function is unsatisfiable."
    else:
        first, last = min(found), max(found)
        if selected < result.models:
            yield f"Models with k = {first}..{last}: {_number(selected, in_full)}"
        step = 1 if in_full or len(found) <= _MOST_LINES else math.ceil((last - first + 1) / _MOST_LINES)
        bins = [range(start, min(start + step, last + 1)) for start in range(first, last + 1, step)]
        sums = {spelled(weights): total for weights in bins if (total := sum(found.get(k, 0) for k in weights))}
        rows = [("k", "models"), *((label, _number(total, in_full)) for label, total in sums.items())]
        yield ""
        yield from bar_chart(rows, ">>", [*sums.values()], max(sums.values()))
        if step > 1 or any(models.startswith("~") for _, models in rows):
            yield "For every weight and digit, give --all or --json."


def marginals(result: kmdist.Marginals, in_full: bool) -> Iterator[str]:
    models, found = result.models, result.marginals
    yield f"{counted(len(found), 'variable')}; models: {_number(models, in_full)}"
    if not models:
        return
    left_out = False
    for title, end in (("In every model", models), ("In no model", 0)):
        if names := [printable(name) for name, count in found.items() if count == end]:
            left_out |= len(names) > _MOST_NAMES
            yield from wrapped(f"{title} ({len(names):,}): {listed(names, len(names) if in_full else _MOST_NAMES)}")
    ranked = sorted((name for name, count in found.items() if 0 < count < models), key=lambda name: -found[name])
    if shown := ranked if in_full else ranked[:_MOST_LINES]:
        rows = [("variable", "models", "share")]
        for name in shown:
            label = printable(name) if in_full else shortened(printable(name), _NAME_WIDTH)
            count = decimal(found[name]) if in_full else readable(found[name], 15)
            rows.append((label, count, _share(found[name], models)))
        yield ""
        yield from bar_chart(rows, "<>>", [found[name] for name in shown], models)
    if len(shown) < len(ranked):
        yield f"... and {len(ranked) - len(shown):,} rarer ones"
    if not in_full and (left_out or len(shown) < len(ranked)):
        yield "For every variable and digit, give --all or --json."


def _share(part: int, whole: int) -> str:
    percent = 100 * part / whole
    return "<0.1%" if percent < 0.1 else ">99.9%" if percent > 99.9 else f"{percent:.1f}%"


def plan(result: kmdist.Plan) -> Iterator[str]:
    yield from table(
        [
            ("function", f"{counted(result.variables, 'variable')}, {counted(result.nodes, 'BDD node')}"),
            ("k", spelled(result.weights)),
            ("models", readable(result.models)),
            ("rows", f"{readable(result.rows)} in the style {result.style}"),
            ("dataset", f"{counted(result.shards, 'part')}, about {byte_size(result.estimated_bytes)}"),
        ],
        "<<",
    )
    yield ""
    styles = [
        (style, "not counted" if rows is None else readable(rows)) for style, rows in result.rows_by_style.items()
    ]
    yield from table([("style", "all rows"), *styles], "<>")


def run(result: kmdist.Run, out: str) -> list[str]:
    held = f"{counted(result.models, 'model')} in {counted(result.rows, 'row')}"
    lines = [
        f"{out}: {held}{'' if result.complete else ', cut short by --limit'}",
        f"style {result.style}; {counted(result.parts, 'part')}, {byte_size(result.bytes)}; {result.seconds:.1f} s",
    ]
    if not result.tasks:
        return [*lines, "The dataset was finished and every checksum matches: nothing was written."]
    if result.parts_kept:
        lines.append(f"{counted(result.parts_kept, 'part')} kept from an earlier run")
    for kind, totals in result.tasks.items():
        place = "inline" if result.executor == "inline" else f"on Ray, {counted(len(totals.by_node), 'node')}"
        lines.append(f"{counted(totals.count, f'{kind} task')} {place}: {totals.seconds:.2f} s of work")
    return lines


def explanation(result: kmdist.Explanation) -> Iterator[str]:
    layer_of = {node: number for number, layer in enumerate(result.layers, 1) for node in layer}

    def name(node: int) -> str:
        return {0: "⊥", 1: "⊤"}.get(node, str(node))

    rows: list[tuple[str, ...]] = [("node", "tests", "0-son", "1-son", "THS′", "THS*", "THS", "layer")]
    for node in result.nodes:
        variable, sets = (
            shortened(printable(node.variable), 20),
            map(set_notation, (node.ths_prime, node.ths_star, node.ths)),
        )
        rows.append((name(node.id), variable, name(node.low), name(node.high), *sets, str(layer_of.get(node.id, ""))))
    yield from table(rows, "><>><<<>")
    yield ""
    yield from wrapped(
        f"Relevant set ({len(result.relevant):,}): {listed([*map(name, result.relevant)], 60) or 'empty'}"
    )
    layers = ["{" + listed([*map(name, layer)], 8) + "}" for layer in result.layers]
    yield from wrapped(f"Layers, from below ({len(layers):,}): {listed(layers, 20) or 'none'}")
    yield f"Height h = {result.height}, bottom gap bot = {result.bottom_gap}, κ = {result.kappa}"
    bounds = f"{readable(result.bound)} (as §4.4 prints it: {readable(result.printed_bound)})"
    yield from wrapped(f"Bound on the rows of the paper style: {bounds}")


def dataset(opened: kmdist.Dataset, rows: list[kmdist.Row], form: str | None) -> Iterator[str]:
    yield from wrapped(repr(opened).removeprefix("<Dataset ").removesuffix(">"))
    yield f"style {printable(opened.manifest['style'])}; {counted(len(opened.manifest['parts']), 'part')}"
    yield from wrapped(f"columns: {listed([*map(printable, opened.columns)], 12) or 'none'}")
    yield ""
    named = opened.columns != numbered(len(opened.columns))
    margin = len(str(len(rows)))
    for number, row in enumerate(rows):
        texts = {"notation": [repr(row)], "words": [row.words()]}.get(form or "") or _row_forms(row, named)
        texts[0] += f"  [{counted(row.size, 'model').replace(' ', chr(160))}]"
        for position, line in enumerate(line for text in texts for line in wrapped(text, " " * (margin + 2))):
            yield (line if position else f"{number:>{margin}}{line[margin:]}").replace(chr(160), " ")
    if len(rows) < opened.row_count:
        yield f"... and {counted(opened.row_count - len(rows), 'more row')}"


def _row_forms(row: kmdist.Row, named: bool) -> list[str]:
    """The paper's notation where it is short enough to read, and words where the names say more."""
    notation = repr(row)
    if len(notation) > width():
        runs = [(symbol, len([*run])) for symbol, run in groupby(notation[1:-1].split(", "))]
        pieces = (f"{symbol}×{size}" if size >= _SHORTEST_RUN else ", ".join([symbol] * size) for symbol, size in runs)
        notation = f"({', '.join(pieces)})"
    shown = kmdist.Row(row.columns, row.ones, row.groups[:_PHRASES_IN_A_ROW])
    more = len(row.groups) - len(shown.groups)
    words = shown.words(_NAMES_IN_A_PHRASE) + (f"; and {counted(more, 'more group')} (see --as words)" if more else "")
    return [words] if len(notation) > 2 * width() else [notation, words] if named else [notation]


def verdict(result: kmdist.Verdict) -> Iterator[str]:
    held = f"{counted(result.rows, 'row')}, {counted(result.models, 'model')}"
    if not result.ok:
        yield from (f"fault: {fault}" for fault in result.faults[:_MOST_LINES])
        if len(result.faults) > _MOST_LINES:
            yield f"... and {len(result.faults) - _MOST_LINES:,} more; --json lists all"
        if any(fault.startswith("rows/") for fault in result.faults):
            yield "To repair the dataset, delete the files named and run its job again."
    elif result.complete:
        yield from wrapped(f"ok: the rows are exactly the models, each once ({held})")
    else:
        yield from wrapped(f"ok: a limit cut the dataset short, and its rows are exactly the first ones ({held})")
