"""What `count`, `marginals` and `plan` return."""

from dataclasses import dataclass

from kmdist import plots
from kmdist.files import PathLike


@dataclass(frozen=True)
class Counts:
    variables: int
    models: int
    """Of every weight."""
    by_weight: dict[int, int]
    """Of the weights asked for, without those that have no model."""

    def plot(self, path: PathLike) -> None:
        """Draws the counts by weight, as PNG or SVG. Needs the extra `plot`."""
        plots.plot_counts(self.by_weight, path)


@dataclass(frozen=True)
class Marginals:
    models: int
    marginals: dict[str, int]
    """For each column, the models in which it is true."""

    def plot(self, path: PathLike) -> None:
        """Draws each variable's share of the models, as PNG or SVG. Needs the extra `plot`."""
        plots.plot_marginals(self.marginals, self.models, path)


@dataclass(frozen=True)
class Plan:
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
