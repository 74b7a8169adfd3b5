"""The benchmark's peers and Table 3 give right answers. Their speed is not tested."""

import pytest

from jobs import naive, table3
from jobs.benchmark import peers
from tests import oracle
from tests.engine import diagram_of, listing_of


@pytest.mark.parametrize("peer", peers.PEERS)
def test_a_peer_lists_the_models(peer, tmp_path):
    path = table3.write_formula(1, tmp_path)
    clauses = [[*map(int, line.split()[:-1])] for line in path.read_text().splitlines()[1:]]
    wanted = sorted(
        [column for column, bit in enumerate(bits) if bit]
        for bits in oracle.of_weight(oracle.assignments(10), 3)
        if all(any(bits[abs(literal) - 1] == (literal > 0) for literal in clause) for clause in clauses)
    )
    problem = peers.Problem(path, 3, [3, 1, 4, 0, 5, 9, 2, 6, 8, 7], len(wanted))
    assert peers.answer(peer, problem) == wanted != []
    assert not peers.timing(peer, problem).capped


@pytest.mark.parametrize("seed", range(10))
def test_the_naive_method_has_the_rows_of_paths_and_counts_the_empty_ones(seed):
    diagram, tally = diagram_of(9, oracle.random_function(seed, 9)), naive.Tally()
    assert len([*naive.rows_01g(diagram, 4, tally)]) == listing_of(diagram, 4, "paths").ranks.total
    assert tally.rows + tally.empty_rows == listing_of(diagram, None, "paths").ranks.total == naive.path_count(diagram)


def test_a_line_of_table_3_stands_beside_the_printed_one(tmp_path):
    cells = table3.measure(1, tmp_path)
    assert cells[1] == "10, 7, 3, 3"
    assert cells[3] == f"{cells[6]} (18)"
