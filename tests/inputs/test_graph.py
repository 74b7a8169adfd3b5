import random

import pytest

from tests.inputs.reading import table, table_of, written
from tests.oracle import names

PROBLEMS = {
    "dominating-sets": lambda edges, bits: all(
        bit or any(bits[u] or bits[v] for u, v in edges if vertex in (u, v)) for vertex, bit in enumerate(bits)
    ),
    "vertex-covers": lambda edges, bits: all(bits[u] or bits[v] for u, v in edges),
    "independent-sets": lambda edges, bits: not any(bits[u] and bits[v] for u, v in edges),
}


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("seed", range(12))
def test_random_graphs_with_loops_and_repeated_edges(tmp_path, caplog, problem, seed):
    chance = random.Random(seed)
    n = chance.randint(1, 7)
    edges = [chance.choices(range(n), k=2) for _ in range(chance.randint(0, 9))]
    lines = [f"p edge {n} {len(edges)}", *(f"{chance.choice(['', 'e '])}{u + 1} {v + 1}" for u, v in edges)]
    expected = table_of(names(n), lambda *bits: PROBLEMS[problem](edges, bits))
    assert table(written(tmp_path, "\n".join(lines)), graph=problem) == expected
    assert not caplog.text


@pytest.mark.parametrize(("declared", "noted"), [(1, False), (2, False), (3, True)])
def test_an_edge_in_both_directions_counts_once_or_twice(tmp_path, caplog, declared, noted):
    assert table(written(tmp_path, f"p ds 2 {declared}\n1 2\n2 1")) == table_of(names(2), max)
    assert ("cut short" in caplog.text) == noted
