"""Small inputs that the tests of the commands, the reader and the docs share."""

import json

from tests.oracle import assignments

ODD_NAMES = ["_k", "a", "A", "[red]x", "=1+1", "größe", "p,q", 'say"so', "it's", "x.y", "$x$<b>&amp;\\", "*", "^a.*$"]
ODD_COLUMNS = ["v_k", "a", "A_2", *ODD_NAMES[3:]]
ODD_SETS = [[0, 1, 2], [3, 4], [5, 6, 7], [8, 9, 10, 11, 12], [0, 3, 11]]


def odd_names(folder):
    """A set system's file, and its hitting sets."""
    path = folder / "odd.json"
    path.write_text(json.dumps([[ODD_NAMES[element] for element in members] for members in ODD_SETS]))
    hitting = (bits for bits in assignments(len(ODD_NAMES)) if all(any(bits[e] for e in s) for s in ODD_SETS))
    return path, frozenset(hitting)


def dimacs(folder, n, clauses, names=()):
    lines = [f"c {number} {name}" for number, name in enumerate(names, 1)]
    lines += [f"p cnf {n} {len(clauses)}", *(" ".join(map(str, [*clause, 0])) for clause in clauses)]
    path = folder / "input.cnf"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def pairs(count):
    """The clauses of "one of each pair": one row with `count` groups."""
    return [[sign * (2 * pair + 1), sign * (2 * pair + 2)] for pair in range(count) for sign in (1, -1)]
