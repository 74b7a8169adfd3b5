"""Tables, bars and wrapped text for a terminal of any width. Nothing here reads markup."""

import sys
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from shutil import get_terminal_size

_EIGHTHS = " ▏▎▍▌▋▊▉"
_GUTTER = "  "
_NARROWEST_BAR = 10


def width() -> int:
    return max(40, min(get_terminal_size().columns, 120)) - 1


def wrapped(text: str, indent: str = "", hang: str = "  ") -> list[str]:
    return textwrap.wrap(
        text,
        width(),
        initial_indent=indent,
        subsequent_indent=indent + hang,
        break_long_words=False,
        break_on_hyphens=False,
    )


def table(rows: Sequence[Sequence[str]], aligns: str) -> list[str]:
    """`aligns` has < or > for each column."""
    widths = [max(map(_cells, column)) for column in zip(*rows, strict=True)]

    def padded(text: str, align: str, cells: int) -> str:
        padding = " " * (cells - _cells(text))
        return text + padding if align == "<" else padding + text

    return [_GUTTER.join(map(padded, row, aligns, widths)).rstrip() for row in rows]


def bar_chart(rows: Sequence[Sequence[str]], aligns: str, values: Sequence[int], full: int) -> Iterator[str]:
    """The first row is the heading. The others each get a bar; the last column must align to the right."""
    heading, *lines = table(rows, aligns)
    room = max(width() - _cells(heading) - len(_GUTTER), _NARROWEST_BAR)
    yield heading
    for line, value in zip(lines, values, strict=True):
        whole, rest = divmod(max(8 * room * value // full, bool(value)), 8)
        unicode = (sys.stdout.encoding or "").lower().startswith("utf")
        yield (line + _GUTTER + ("█" * whole + _EIGHTHS[rest] if unicode else "#" * (whole + bool(rest)))).rstrip()


def _cells(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text if not unicodedata.combining(letter)
    )
