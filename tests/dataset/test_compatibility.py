"""What kmdist 1.0.0 wrote must open, whole, in every later release. Add to the fixtures; never rewrite one.

Each dataset came from `kmdist run --job tests/fixtures/NAME.toml`, and each diagram from `kmdist compile`.
"""

import shutil
from itertools import compress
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


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copytree(FIXTURES, tmp_path / "fixtures"))


@pytest.mark.parametrize("name", WEIGHTS)
def test_a_dataset_opens_whole(name):
    dataset, expected = kmdist.open_dataset(FIXTURES / name), of_weight(MODELS, WEIGHTS[name])
    assert stored_models(FIXTURES / name) == expected
    assert sorted(dataset.expand()) == sorted(tuple(compress(COLUMNS, bits)) for bits in expected)
    assert sum(kmdist.count(dataset).by_weight.values()) == len(expected)


@pytest.mark.parametrize("name", [*WEIGHTS, "limited"])
def test_the_stored_diagram_still_gives_the_stored_rows(name):
    dataset = kmdist.open_dataset(FIXTURES / name)
    assert kmdist.verify(FIXTURES / name).ok
    assert [*map(dataset.row, range(dataset.row_count))] == [*dataset.rows()]
    assert [*map(dataset.model, range(dataset.model_count))] == [*dataset.expand()]


@pytest.mark.parametrize("name", [*WEIGHTS, "limited"])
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
    sets = [line.split() for line in (copy / "ring.txt").read_text().splitlines()]
    hitting = [bits for bits in assignments(11) if all({*compress("abcdefghijk", bits)} & {*one} for one in sets)]
    assert kmdist.plan(copy / "ring.txt", 5).style != manifest(copy / "unfinished")["style"]
    assert command("run", "--job", copy / "unfinished.toml", "-k", 6).status == 2
    assert command("run", "--job", copy / "unfinished.toml", "--assume", "a=1").status == 2
    assert "2 parts kept" in command("run", "--job", copy / "unfinished.toml").stdout
    assert stored_models(copy / "unfinished") == of_weight(hitting, 5)
    assert kmdist.verify(copy / "unfinished").ok
