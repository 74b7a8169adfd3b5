"""Lines of fields, as set systems and graphs have them, typed by hand or saved by a spreadsheet."""

import re

from kmdist.inputs.text import Text

Line = tuple[int, list[str]]

_FIELD = re.compile(r'"((?:[^"]|"")*)"|([^\s,;"][^\s,;]*)|(")')
_WHOLE_NUMBER = re.compile(r"\+?([0-9]{1,100})(?:\.0+)?")
_COMMENT = re.compile(r"[#%]|//|(?i:sep=.)$")


def split_lines(text: Text) -> list[Line]:
    """The numbered lines that have a field. Whole numbers come in one spelling: 007 and 7.0 are 7."""
    lines = []
    for number, line in text.lines():
        if _COMMENT.match(line):
            continue
        fields: list[str] = []
        for in_quotes, bare, stray_quote in _FIELD.findall(line):
            if bare == "#":
                break
            if stray_quote and fields[:1] not in (["c"], ["C"]):
                raise text.error(number, "a quotation mark is not closed")
            field = bare or in_quotes.replace('""', '"').strip()
            whole = _WHOLE_NUMBER.fullmatch(field)
            if field:
                fields.append(str(int(whole[1])) if whole else field)
        if fields:
            lines.append((number, fields))
    return lines


def is_number(field: str) -> bool:
    return _WHOLE_NUMBER.fullmatch(field) is not None


def without_comments(lines: list[Line]) -> list[Line]:
    return [line for line in lines if line[1][0].lower() != "c"]


def members(text: Text, line: Line, n: int, noun: str) -> tuple[int, ...]:
    """The numbers on a line, which must lie in 1…n."""
    numbers = text.integers(*line)
    for number in numbers:
        if not 1 <= number <= n:
            raise text.error(line[0], f"the {noun} {number} is outside 1 to {n}, which the header declares")
    return tuple(numbers)
