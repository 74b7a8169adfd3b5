"""What `count`, `marginals` and `plan` return."""

import reprlib
from dataclasses import dataclass
from itertools import islice

from kmdist.api import plots
from kmdist.ground.files import PathLike
from kmdist.ground.wording import readable

_MOST_ENTRIES = 20


class _Brief(reprlib.Repr):
    """Python's own repr refuses a count of over 4,300 digits, and would fill screens with shorter ones."""

    def repr_int(self, x: int, level: int) -> str:
        return readable(x).replace(",", "")

    def repr_dict(self, x: dict[object, object], level: int) -> str:
        entries = [f"{key!r}: {self.repr1(value, level)}" for key, value in islice(x.items(), _MOST_ENTRIES)]
        return "{" + ", ".join(entries + ["..."] * (len(x) > _MOST_ENTRIES)) + "}"


class Result:
    """A base for dataclasses that hold counts."""

    def __repr__(self) -> str:
        fields = (f"{name}={_Brief().repr(value)}" for name, value in vars(self).items())
        return f"{type(self).__name__}({', '.join(fields)})"


@dataclass(frozen=True, repr=False)
class Counts(Result):
    variables: int
    models: int
    """Of every weight."""
    by_weight: dict[int, int]
    """Of the weights asked for, without those that have no model."""

    def plot(self, path: PathLike) -> None:
        """Draws the counts by weight, as PNG or SVG. Needs the extra `plot`."""
        plots.plot_counts(self.by_weight, path)


@dataclass(frozen=True, repr=False)
class Marginals(Result):
    models: int
    marginals: dict[str, int]
    """For each column, the models in which it is true."""

    def plot(self, path: PathLike) -> None:
        """Draws each variable's share of the models, as PNG or SVG. Needs the extra `plot`."""
        plots.plot_marginals(self.marginals, self.models, path)


@dataclass(frozen=True, repr=False)
class Plan(Result):
    rows: int
    models: int
    style: str
    shards: int
    estimated_bytes: int
    weights: range | None
    variables: int
    nodes: int
    rows_by_style: dict[str, int | None]
    """Without the limit. None for a style whose rows are too costly to count just for a comparison."""
