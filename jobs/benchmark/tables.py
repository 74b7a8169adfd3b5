"""A measure's result as a Markdown table, and its place in a page."""

import re
from collections.abc import Iterator, Sequence

Table = Iterator[Sequence[object]]
"""The headings, then each line as soon as it is measured."""


def markdown(table: Table) -> Iterator[str]:
    for at, cells in enumerate(table):
        texts = (f"{cell:,}" if isinstance(cell, int) else str(cell).replace("|", "\\|") for cell in cells)
        yield f"| {' | '.join(texts)} |"
        if not at:
            yield "|---" * len(cells) + "|"


def marker(name: str) -> str:
    return f"<!-- {name} -->"


def with_table(page: str, name: str, lines: Sequence[str]) -> str:
    """The page, with these lines in place of any table below the marker of that name."""
    table = "".join(f"{line}\n" for line in (marker(name), "", *lines))
    return re.sub(rf"{re.escape(marker(name))}\n(\n(\|.*\n)+)?", lambda _: table, page)


def times(first: float, second: float) -> str:
    return f"{first / second:,.{0 if first >= 100 * second else 2}f}"
