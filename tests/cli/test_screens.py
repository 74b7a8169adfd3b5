"""Each command fits a terminal of 80 columns, and each picture is a picture."""

import pytest

from tests.cli.inputs import dimacs, pairs


@pytest.fixture(params=[10, 2000])
def source(request, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)
    n = request.param
    names = [f"Some.Rather.Long.Option.Name.{number}" for number in range(n)]
    return dimacs(tmp_path, n, [*pairs(n // 5), [n], [n - 1, n - 2]], names), n // 2


def test_output_fits_a_screen(command, source):
    path, k = source
    for arguments in (
        ["run", path.name, "-k", k, "-o", "out"],
        ["count", path.name],
        ["plan", "out"],
        ["marginals", "out"],
        ["show", "out"],
        ["verify", "out"],
    ):
        outcome = command(*arguments)
        assert outcome.status == 0
        assert 0 < len(outcome.stdout.splitlines()) < 60
        assert max(map(len, outcome.stdout.splitlines())) <= 80, outcome.stdout


@pytest.mark.parametrize(("name", "suffix", "start"), [("count", "png", b"\x89PNG"), ("marginals", "svg", b"<?xml")])
def test_plots(command, source, tmp_path, name, suffix, start):
    assert command(name, source[0], "--plot", f"plot.{suffix}").status == 0
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(start)
    assert command(name, source[0], "--plot", "plot.gif")[:2] == (2, "")
