import itertools
import random
import re
import subprocess
import sys

import duckdb
import pandas
import polars
import pyarrow.parquet
import pytest

import kmdist
from tests import oracle
from tests.cli.inputs import ODD_COLUMNS, dimacs, odd_names, pairs
from tests.docs.pages import ROOT, blocks, page, section
from tests.docs.recipes import EXAMPLE, Sql, recipes

LIBRARIES = ["DuckDB", "Polars", "pyarrow"]


def check_recipes(out, columns, models, chosen_pairs):
    n, chance = len(columns), random.Random(0)
    probes = [*chance.sample(models, min(len(models), 3)), (0,) * n, (1,) * n]
    probes += [tuple(chance.sample(probes[0], n)) for _ in range(2)]
    frequencies = {name: sum(model[column] for model in models) for column, name in enumerate(columns)}
    assert Sql(out).frequencies() == pytest.approx(frequencies if models else {})
    for library in LIBRARIES:
        ask = recipes(library, out)
        assert ask.models() == len(models), library
        assert {name: ask.frequency(name) for name in columns} == pytest.approx(frequencies), library
        for a, b in chosen_pairs:
            expected = sum(model[a] and not model[b] for model in models)
            assert ask.a_not_b(columns[a], columns[b]) == pytest.approx(expected), (library, a, b)
        for probe in probes:
            found = ask.containing([*itertools.compress(columns, probe)])
            assert len(found) == (probe in models), (library, probe)
            assert all(probe in oracle.row_models(row[:n], row[n]) for row in found), (library, probe)


@pytest.mark.parametrize("k", [None, range(2, 5)], ids=["all", "2..4"])
@pytest.mark.parametrize("style", ["paper", "paths", "blocks"])
@pytest.mark.parametrize("seed", range(1, 4))
def test_recipes_agree_with_brute_force(out, seed, style, k):
    models = (oracle.random_function, oracle.planted_function)[seed % 2](seed, 6)
    kmdist.run(oracle.to_dd(6, models), k, out=out, style=style, executor="inline")
    chosen = random.Random(seed).sample([*itertools.permutations(range(6), 2)], 10)
    check_recipes(out, oracle.names(6), oracle.of_weight(models, k), chosen)


@pytest.mark.parametrize(
    ("k", "groups"), [(None, {(None, 3), (1, 2)}), (3, {(2, 3), (1, 2)}), (1, {(0, 0), (1, 2)}), (0, set())]
)
def test_recipes_on_each_kind_of_group_and_on_no_row(tmp_path, out, k, groups):
    kmdist.run(dimacs(tmp_path, 5, pairs(1)), k, out=out, style="blocks", executor="inline")
    stored = oracle.stored_rows(out)
    assert {group for row in stored for group in zip(row["_g_ones"], row["_g_sizes"], strict=True)} == groups
    models = oracle.of_weight([bits for bits in oracle.assignments(5) if bits[0] != bits[1]], k)
    check_recipes(out, oracle.names(5), models, [(0, 1), (1, 2), (2, 3), (4, 0)])


def test_recipes_take_odd_names(tmp_path, out):
    path, models = odd_names(tmp_path)
    kmdist.run(path, 5, out=out, executor="inline")
    check_recipes(out, ODD_COLUMNS, oracle.of_weight(models, 5), [*itertools.pairwise(range(len(ODD_COLUMNS)))])


def test_recipes_take_names_that_they_use_themselves(tmp_path, out):
    names = ["b", "a", "ones", "sizes", "symbol", "symbols", "models", "dataset", "1", "0"]
    path = tmp_path / "names.json"
    path.write_text(str([names[:4], names[4:]]).replace("'", '"'))
    kmdist.run(path, 3, out=out, executor="inline")
    models = oracle.of_weight([bits for bits in oracle.assignments(10) if any(bits[:4]) and any(bits[4:])], 3)
    check_recipes(out, names, models, [*itertools.pairwise(range(10))])


def test_recipes_under_folders_that_look_like_partitions(tmp_path):
    out = tmp_path / "k=2" / "x1=7"
    kmdist.run(dimacs(tmp_path, 5, pairs(2)), 2, out=out, executor="inline")
    models = oracle.of_weight([bits for bits in oracle.assignments(5) if bits[0] != bits[1] and bits[2] != bits[3]], 2)
    check_recipes(out, oracle.names(5), models, [(0, 1), (1, 2)])
    check_reading(out, 5, 1, "int8")


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_row_of_a_model_among_thousands_of_variables(tmp_path, out, library):
    kmdist.run(dimacs(tmp_path, 3000, pairs(6)), 1500, out=out, style="paths", order="input")
    (row,) = recipes(library, out).containing(kmdist.open_dataset(out).model(-1))
    assert list(row[:3000]) == [*oracle.stored_rows(out)[-1].values()][:3000]


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wide")
    kmdist.run(dimacs(folder, 260, pairs(130)), 130, out=folder / "out", order="input", executor="inline")
    return folder / "out"


@pytest.mark.parametrize("library", LIBRARIES)
def test_recipes_on_int16_symbols(wide, library):
    ask = recipes(library, wide)
    assert (ask.models(), ask.frequency("x260")) == (2**130, 2**129)
    assert (ask.a_not_b("x259", "x260"), ask.a_not_b("x1", "x260")) == (2**129, 2**128)
    assert [len(ask.containing(oracle.names(260)[first::2])) for first in (0, 1, 2)] == [1, 1, 0]


@pytest.mark.parametrize(("k", "rows"), [(2, 1), (None, 1), (0, 0)])
def test_each_library_reads_the_rows_in_one_line(tmp_path, out, k, rows):
    kmdist.run(dimacs(tmp_path, 5, pairs(2)), k, out=out, executor="inline")
    check_reading(out, 5, rows, "int8")


def test_each_library_reads_int16_symbols(wide):
    check_reading(wide, 260, 1, "int16")


def check_reading(out, n, rows, kind):
    calls = re.findall(r"`(.*)`", section(page("recipes.md"), "Reading the rows").replace(EXAMPLE, str(out)))
    libraries = {"duckdb": duckdb, "polars": polars, "pyarrow": pyarrow, "pandas": pandas}
    tables = [pyarrow.table(eval(call, libraries)) for call in calls if not call.startswith("spark")]
    assert len(tables) == 4
    for table in tables:
        assert table.column_names == [*oracle.names(n), "_g_ones", "_g_sizes", "_k", "_models"]
        assert (table.num_rows, str(table.schema.types[0])) == (rows, kind)
        assert table.to_pylist() == oracle.stored_rows(out)


def test_the_page_runs_as_written_without_kmdist(tmp_path, command):
    assert command("run", "--job", ROOT / "jobs/configurations.toml", "-o", tmp_path / EXAMPLE).status == 0
    script = f"""
import sys
sys.modules["kmdist"] = None
sys.path.insert(0, {str(ROOT)!r})
import duckdb
from tests.docs.pages import blocks, check_session, page, section
for library in ("Polars", "pyarrow"):
    text, names = section(page("recipes.md"), library), {{}}
    exec(*blocks(text, "python"), names)
    check_session(*blocks(text, "pycon"), names)
_, models, one, every, a_not_b, found = (duckdb.execute(sql).fetchall() for sql in blocks(page("recipes.md"), "sql"))
print(round(models[0][0]), round(one[0][0]), round(dict(every)["Rack"]), round(a_not_b[0][0]), len(found), sep=", ")
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    models, one, every, a_not_b, found = done.stdout.strip().split(", ")
    assert (every, found) == (one, "1")
    assert f"({models}, {one}, {a_not_b})" in blocks(page("recipes.md"), "pycon")[0]


def test_duckdb_agrees_with_exact_marginals_on_the_printer(corpus, out):
    kmdist.run(corpus / "cnf/printer.dimacs", 72, out=out, executor="inline")
    exact = kmdist.marginals(out).marginals
    assert sum(exact.values()) == 72 * 2_145_662_410_752_000
    assert Sql(out).models() == 2_145_662_410_752_000
    assert Sql(out).frequencies() == pytest.approx(exact, rel=1e-13)
