"""The inputs of the benchmark: generated here, or from a corpus."""

import random
from pathlib import Path
from typing import NamedTuple

import kmdist
from jobs.table3 import TABLE, write_formula

_TABLE_LINES = range(8, 14)
_DENSE_MODELS = 5 * 10**7


class Case(NamedTuple):
    path: Path
    k: int | str
    flags: tuple[str, ...] = ()

    @property
    def arguments(self) -> list[str]:
        return [str(self.path), "-k", str(self.k), *self.flags]

    def __str__(self) -> str:
        return f"{self.path.stem}, k = {self.k}"


class Cases(NamedTuple):
    tiny: Path
    small: Case
    """Small enough for every peer to finish."""
    dense: Case
    """Hardly compresses."""
    endless: Case
    """Has more rows than any measure asks for."""
    repetitive: Case
    wide: list[Case]
    random: list[Case]
    queried: Case


_PLAIN = ("--style", "paths", "--order", "input")
_PATHS = ("--style", "paths")


def from_corpus(corpus: Path) -> Cases:
    return Cases(
        tiny=corpus / "paper/psi.cnf",
        small=Case(corpus / "paper/table3-02.cnf", 5),
        dense=Case(corpus / "sets/bremen_50.hgr", 20),
        endless=Case(corpus / "cnf/tankwar.dimacs", 34, _PLAIN),
        repetitive=Case(corpus / "cnf/tankwar.dimacs", 17, _PLAIN),
        wide=[Case(corpus / f"large/{name}.dimacs", "min", _PATHS) for name in ("embtoolkit", "automotive01")],
        random=[Case(corpus / f"paper/table3-{line:02}.cnf", TABLE[line - 1].k, _PLAIN) for line in _TABLE_LINES],
        queried=Case(corpus / "cnf/busybox.dimacs", 400),
    )


def generated(folder: Path) -> Cases:
    chance = random.Random(0)
    ring = [[first + 1, *((first + step) % 60 + 1 for step in chance.sample(range(1, 8), 2))] for first in range(60)]
    dense = _write(folder / "ring.cnf", 60, ring)
    dense_k = min(k for k, models in kmdist.count(dense).by_weight.items() if models >= _DENSE_MODELS)
    tree = [[-option, chance.randint(max(option - 12, 1), option - 1)] for option in range(2, 801, 2)]
    return Cases(
        tiny=write_formula(1, folder),
        small=Case(write_formula(2, folder), 5),
        dense=Case(dense, dense_k),
        endless=Case(_choices(folder, 24, 6), "min", _PLAIN),
        repetitive=Case(_choices(folder, 7, 12), "min", _PLAIN),
        wide=[Case(_choices(folder, 400, 5), "min", _PLAIN)],
        random=[Case(write_formula(line, folder), TABLE[line - 1].k, _PLAIN) for line in _TABLE_LINES],
        queried=Case(_write(folder / "options.cnf", 800, tree), 400),
    )


def _choices(folder: Path, choices: int, options: int) -> Path:
    clauses = [[*range(first + 1, first + options + 1)] for first in range(0, choices * options, options)]
    return _write(folder / f"{choices}-choices-of-{options}.cnf", choices * options, clauses)


def _write(path: Path, n: int, clauses: list[list[int]]) -> Path:
    path.write_text(f"p cnf {n} {len(clauses)}\n" + "".join(f"{' '.join(map(str, clause))} 0\n" for clause in clauses))
    return path
