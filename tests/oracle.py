"""Brute force, which shares no code with kmdist. A function is a set of models; a model is a tuple of bits."""

import itertools
import random

import pyarrow.parquet as pq
from dd import autoref


def assignments(n):
    return itertools.product((0, 1), repeat=n)


def all_functions(n):
    points = list(assignments(n))
    return [frozenset(itertools.compress(points, table)) for table in assignments(len(points))]


def random_function(seed, n):
    """Clauses over some of the variables, so that the BDD has gaps; sometimes a parity, so that THS has holes."""
    chance = random.Random(seed)
    used = chance.sample(range(n), chance.randint(n // 2, n))
    clauses = [
        [(variable, chance.randrange(2)) for variable in chance.sample(used, min(len(used), chance.randint(2, 4)))]
        for _ in range(chance.randint(1, n + 1))
    ]
    even = chance.sample(range(n), chance.randint(n // 2, n)) if chance.random() < 0.3 else []
    return frozenset(
        model
        for model in assignments(n)
        if sum(model[variable] for variable in even) % 2 == 0
        and all(any(model[variable] == bit for variable, bit in clause) for clause in clauses)
    )


def planted_function(seed, n, flaws=0):
    """A function of the numbers of ones in some scattered classes, with `flaws` assignments flipped."""
    chance = random.Random(seed)
    labels = [chance.randrange(chance.randint(1, 4)) for _ in range(n)]
    density, verdicts = chance.choice((0.3, 0.6, 0.9)), {}

    def holds(model):
        counts = tuple(sum(bit for bit, own in zip(model, labels, strict=True) if own == label) for label in range(4))
        return verdicts.setdefault(counts, chance.random() < density)

    return frozenset(filter(holds, assignments(n))) ^ set(chance.sample(list(assignments(n)), flaws))


def varied_function(seed, most_variables=10):
    n = random.Random(seed).randint(1, most_variables)
    kinds = (random_function, planted_function, lambda seed, n: planted_function(seed, n, flaws=1))
    return n, kinds[seed % 3](seed, n)


def names(n):
    return [f"x{number}" for number in range(1, n + 1)]


def named(model):
    return tuple(itertools.compress(names(len(model)), model))


def to_dd(n, models, manager=None):
    manager = autoref.BDD() if manager is None else manager
    manager.declare(*names(n))
    layer = [manager.true if model in models else manager.false for model in assignments(n)]
    for name in reversed(names(n)):
        layer = [manager.ite(manager.var(name), high, low) for low, high in zip(layer[::2], layer[1::2], strict=True)]
    return layer[0]


def of_weight(models, k):
    """Sorted. `k` is a number, a range, or None for all."""
    return sorted(model for model in models if k is None or sum(model) in (k if isinstance(k, range) else [k]))


def interchangeable(models, first, second):
    def swapped(model):
        bits = list(model)
        bits[first], bits[second] = bits[second], bits[first]
        return tuple(bits)

    return all(swapped(model) in models for model in models)


def row_models(symbols, group_ones):
    choices = []
    for group, ones in enumerate(group_ones):
        members = [column for column, symbol in enumerate(symbols) if symbol == group + 2]
        sizes = range(len(members) + 1) if ones is None else [ones]
        choices.append([chosen for size in sizes for chosen in itertools.combinations(members, size)])
    for chosen in itertools.product(*choices):
        true = set(itertools.chain(*chosen))
        yield tuple(int(symbol == 1 or column in true) for column, symbol in enumerate(symbols))


def stored_rows(out):
    return [row for part in sorted((out / "rows").iterdir()) for row in pq.ParquetFile(part).read().to_pylist()]


def stored_models(out):
    """Sorted, with repeats; every row's form is checked on the way."""
    found = []
    for row in stored_rows(out):
        symbols = [symbol for column, symbol in row.items() if not column.startswith("_")]
        models = list(row_models(symbols, row["_g_ones"]))
        assert row["_g_sizes"] == [symbols.count(group + 2) for group in range(len(row["_g_ones"]))]
        for ones, size in zip(row["_g_ones"], row["_g_sizes"], strict=True):
            assert ones == 0 if size == 0 else ones is None or 1 <= ones < size
        assert row["_models"] == len(models)
        assert row["_k"] is None or {sum(model) for model in models} == {row["_k"]}
        found += models
    return sorted(found)
