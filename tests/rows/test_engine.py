"""The rows of every style, at every cut, against brute force."""

import random

import pytest

from kmdist.ground.arrays import frozen
from kmdist.rows import walk
from kmdist.rows.styles import STYLES
from tests import oracle
from tests.engine import built_rows, diagram_of, every_cut, listing_of, models_of


def check(diagram, models, k, style):
    listing = listing_of(diagram, k, style)
    first, *others = every_cut(listing)
    rows = built_rows(listing, first)
    assert len(rows) == listing.ranks.total
    assert models_of(rows) == oracle.of_weight(models, k)
    assert all({*map(sum, oracle.row_models(symbols, ones))} == {k} for k, symbols, ones in rows if k is not None)
    for cut in others:
        assert built_rows(listing, cut, shard_rows=len(rows) // 3 + 1) == rows


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("n", range(4))
def test_every_function_of_a_few_variables(n, style):
    for models in oracle.all_functions(n):
        diagram = diagram_of(n, models)
        for k in (None, *range(n + 1)):
            check(diagram, models, k, style)


@pytest.mark.parametrize("seed", range(45))
def test_random_functions(seed):
    n, models = oracle.varied_function(seed, 14)
    diagram, chance = diagram_of(n, models), random.Random(seed)
    for style in STYLES:
        first = chance.randint(0, n)
        for k in (None, 0, n, chance.randint(0, n), range(first, chance.randint(first, n) + 1)):
            check(diagram, models, k, style)


def test_rows_go_on_across_tiles_and_batches(monkeypatch):
    models = oracle.planted_function(3, 10, flaws=60)
    listing = listing_of(diagram_of(10, models), range(11), "blocks")
    rows = built_rows(listing, every_cut(listing)[0])
    monkeypatch.setattr("kmdist.rows.walk._TILE_BYTES", 0)
    monkeypatch.setattr("kmdist.rows.walk._FEWEST_TILE_ROWS", 3)
    monkeypatch.setattr("kmdist.rows.batches._BATCH_BYTES", 400)
    assert models_of(rows) == sorted(models)
    assert all(built_rows(listing, cut) == rows for cut in every_cut(listing))


@pytest.mark.parametrize("seed", range(30))
def test_the_walk_enters_no_node_that_has_no_row(seed, monkeypatch):
    models = oracle.random_function(seed, 9)
    diagram, entered, uncompiled = diagram_of(9, models), [], walk._walk.py_func

    def watched(graph, sets, set_of, stack, most_ones, most_zeros, tile, room):
        class Groups:
            """The last thing that the walk stores when it enters a node."""

            __getitem__ = stack.groups.__getitem__

            def __setitem__(self, depth, groups):
                stack.groups[depth] = groups
                entered.append((stack.node[depth], most_ones - stack.ones[depth], most_zeros - stack.zeros[depth]))

        return uncompiled(graph, sets, set_of, stack._replace(groups=Groups()), most_ones, most_zeros, tile, room)

    def has_row(graph, node, ones, zeros):
        edges = ((graph.target[edge], ones - graph.ones[edge], zeros - graph.zeros[edge]) for edge in graph.edges(node))
        return min(ones, zeros) >= 0 and (node == 0 or any(has_row(graph, *edge) for edge in edges))

    monkeypatch.setattr(walk, "_walk", watched)
    for style in STYLES:
        listing = listing_of(diagram, range(10), style)
        entered.clear()
        assert len(built_rows(listing, every_cut(listing)[0])) <= len(entered)
        assert all(has_row(listing.graph, *entry) for entry in entered)


def test_groups_may_interleave_and_lie_below_their_edge():
    """One path: 2 of the levels {0, 3, 5}, 1 of {1, 4, 6}, and the pool at level 2 and 7."""
    models = {m for m in oracle.assignments(8) if m[0] + m[3] + m[5] == 2 and m[1] + m[4] + m[6] == 1}
    listing = listing_of(diagram_of(8, models), range(9), "paths")
    arrays = {
        "start": [8, 3, 1, 0],
        "first_edge": [0, 0, 1, 2, 3],
        "ones": [0, 1, 2],
        "zeros": [4, 0, -1],
        "target": [0, 1, 2],
        "first_member": [0, 8, 11],
        "size": [0, 3, 3],
        "members": [*range(8), 1, 4, 6, 0, 3, 5],
        "least": [0, 0, 1, 3],
        "most": [0, 1, 3, 5],
        "first_floor": [-1] * 4,
        "most_groups": [0, 0, 1, 2],
    }
    listing.graph = listing.graph._replace(first_group=3, **{name: frozen(values) for name, values in arrays.items()})
    for cut in every_cut(listing):
        rows = built_rows(listing, cut)
        assert rows[1] == (4, [3, 4, 2, 3, 4, 3, 4, 2], [1, 2, 1])
        assert models_of(rows) == sorted(models)
