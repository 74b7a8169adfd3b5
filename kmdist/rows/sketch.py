"""What the walk reads and writes: finished row sets, and a sketch of rows.

A sketch is a list of pieces, each of which says what some consecutive rows hold:

- a stamp: an edge's symbols, in all rows that go through that edge;
- a splice: from some level down, rows of a finished row set;
- a copy: from some level down, the same as earlier rows, because the walk was here before with the same allowances.
"""

from typing import Any, NamedTuple

import numpy as np

from kmdist.ground.arrays import Ints

STAMP, SPLICE, COPY = range(3)

PIECE = np.dtype([(name, np.int32) for name in ("kind", "level", "first_row", "rows", "source", "groups")])
"""By kind, `source` is an edge, a row set, or the first row to copy. `groups` is what to add to each group's id."""

Records = np.ndarray[Any, Any]


class RowSets(NamedTuple):
    """The row sets of some nodes. Their rows are numbered through, and their pool is still open."""

    nodes: Ints
    """By set, ascending: its node."""
    first_row: Ints
    first_symbol: Ints
    """By set, and one more: where its rows and its symbols start."""
    symbols: Ints
    """For each set, for each level from its node's start down, the symbols of all its rows."""
    ones: Ints
    zeros: Ints
    """By row: how many it has outside the pool."""
    first_group: Ints
    group_edges: Ints
    """Row r has the groups of the edges from group_edges[first_group[r]] up to group_edges[first_group[r + 1]]."""
    to_fewer_ones: Ints
    to_fewer_zeros: Ints
    """By row: how far it is to the next row with fewer. A splice leaps over rows that do not fit."""


class Sketch(NamedTuple):
    pieces: Records
    spare_ones: Ints
    spare_zeros: Ints
    """By row: what it leaves of the allowances."""
    spliced: Ints
    """By row, within a splice: which row of the set it is."""
    first_group: Ints
    group_edges: Ints
    """As in `RowSets`."""
