"""What a release wrote must open, whole, in every later release. Add to the fixtures; never rewrite one.

Each dataset came from `kmdist run --job tests/fixtures/NAME.toml`, and each diagram from `kmdist compile`.
Release 1.1.0 wrote those in LATER, and 1.0.0 the others; it was stopped by Ctrl-C while writing `unfinished`.
"""

import shutil
from collections import Counter
from itertools import compress
from operator import le
from pathlib import Path

import pytest

import kmdist
from tests.execution.sample import manifest, part, stamps
from tests.oracle import assignments, of_weight, stored_models, stored_rows

FIXTURES = Path(__file__).parents[1] / "fixtures"
COLUMNS = ("soup", "salad", "pasta", "rice", "bread", "cake", "fruit", "tea", "crème")
MODELS = [
    bits for bits in assignments(9) if any(bits[:2]) and any(bits[2:5]) and bits[5] != bits[6] and bits[7] >= bits[5]
]
WEIGHTS = {"paper": 4, "paths": range(3, 6), "blocks": range(4, 6), "all-models": None}


def hitting_ring(bits):
    chosen = {*compress("abcdefghijk", bits)}
    return all(chosen & {*line.split()} for line in (FIXTURES / "ring.txt").read_text().splitlines())


def unnested(bits):
    return (bits[2] or bits[3]) if bits[0] else bits[1] and not any(bits[at] and bits[13 - at] for at in range(1, 7))


def cheap_menus():
    """The minimal menus without tea's column and without both soup and bread, for at most 5 more than the cheapest."""
    left = {(*bits[:7], bits[8]) for bits in MODELS if not (bits[0] and bits[4])}
    minimal = [bits for bits in left if not any(one != bits and all(map(le, one, bits)) for one in left)]
    cost = {bits: sum(compress((3.5, 4, 7.25, 6, 1, 4.5, 2, 0), bits)) for bits in minimal}
    return sorted(bits for bits in minimal if cost[bits] <= min(cost.values()) + 5)


LATER = {
    "swaps": of_weight(filter(hitting_ring, assignments(11)), range(4, 6)),
    "bounded": of_weight(filter(unnested, assignments(14)), range(1, 3)),
    "question": cheap_menus(),
}


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copytree(FIXTURES, tmp_path / "fixtures"))


@pytest.mark.parametrize("name", WEIGHTS)
def test_a_dataset_opens_whole(name):
    dataset, expected = kmdist.open_dataset(FIXTURES / name), of_weight(MODELS, WEIGHTS[name])
    assert stored_models(FIXTURES / name) == expected
    assert sorted(dataset.expand()) == sorted(tuple(compress(COLUMNS, bits)) for bits in expected)
    assert sum(kmdist.count(dataset).by_weight.values()) == len(expected)


@pytest.mark.parametrize("name", [*WEIGHTS, "limited", *LATER])
def test_the_stored_diagram_still_gives_the_stored_rows(name):
    dataset = kmdist.open_dataset(FIXTURES / name)
    assert kmdist.verify(FIXTURES / name).ok
    assert [*map(dataset.row, range(dataset.row_count))] == [*dataset.rows()]
    assert [*map(dataset.model, range(dataset.model_count))] == [*dataset.expand()]


@pytest.mark.parametrize("name", [*WEIGHTS, "limited", *LATER])
def test_a_job_file_knows_its_dataset_and_repairs_it(command, copy, name):
    before = stamps(copy)
    assert command("run", "--job", copy / f"{name}.toml").status == 0
    assert stamps(copy) == before
    (copy / name / part(0)).unlink()
    assert command("run", "--job", copy / f"{name}.toml").status == 0
    assert stored_rows(copy / name) == stored_rows(FIXTURES / name)


@pytest.mark.parametrize("name", ["menu.json", "menu.dddmp"])
def test_a_saved_diagram_opens_whole(name, out):
    kmdist.run(FIXTURES / name, out=out)
    assert kmdist.open_dataset(out).columns == COLUMNS
    assert stored_models(out) == MODELS


@pytest.mark.parametrize("name", [*WEIGHTS, "limited"])
def test_a_dataset_is_input_enough_to_finish_its_own_job(command, copy, name):
    stored = manifest(copy / name)
    (copy / name / part(0)).unlink()
    flags = ["--order", "input", "--style", stored["style"], *(["--limit", stored["limit"]] if stored["limit"] else [])]
    assert command("run", copy / name, *flags, "-o", copy / name).status == 0
    assert stored_rows(copy / name) == stored_rows(FIXTURES / name)


def test_the_same_command_finishes_what_an_earlier_release_began_in_another_style(command, copy):
    assert kmdist.plan(copy / "ring.txt", 5).style != manifest(copy / "unfinished")["style"]
    assert command("run", "--job", copy / "unfinished.toml", "-k", 6).status == 2
    assert command("run", "--job", copy / "unfinished.toml", "--assume", "a=1").status == 2
    assert "2 parts kept" in command("run", "--job", copy / "unfinished.toml").stdout
    assert stored_models(copy / "unfinished") == of_weight(LATER["swaps"], 5)
    assert kmdist.verify(copy / "unfinished").ok


@pytest.mark.parametrize("name", LATER)
def test_a_later_dataset_opens_whole(name):
    assert stored_models(FIXTURES / name) == LATER[name]
    assert sum(kmdist.count(FIXTURES / name).by_weight.values()) == len(LATER[name])


def test_a_stored_formula_answers_for_every_weight():
    assert (FIXTURES / "bounded/bounded.npz").exists()
    assert kmdist.count(FIXTURES / "bounded", "0..").by_weight == Counter(map(sum, filter(unnested, assignments(14))))
