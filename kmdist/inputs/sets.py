"""Set systems. The function is true on their hitting sets."""

import re
import unicodedata

from kmdist.formula import Formula
from kmdist.ground.names import numbered
from kmdist.ground.wording import quoted
from kmdist.inputs.fields import Line, is_number, members, split_lines, without_comments
from kmdist.inputs.set_checks import check_lines, note_lookalikes
from kmdist.inputs.text import Text

_HEADER = "p hs ELEMENTS SETS"


def read(text: Text) -> Formula:
    if text.starts_as_json:
        return _of_elements(text, _json_sets(text))
    lines = split_lines(text)
    data = without_comments(lines)
    if any([field.lower() for field in fields[:2]] == ["p", "hs"] for _, fields in data):
        return _with_header(text, data)
    if text.extension == ".json" and text.reading.format is None:
        return _of_elements(text, _json_sets(text))
    if text.extension == ".hgr" and text.reading.format is None:
        raise text.error(1, f"the header '{_HEADER}' is missing; for a plain list of sets, give --format sets")
    lines = _without_prose(text, lines, data)
    if not lines:
        raise text.error(None, "the file has no set")
    if text.reading.format is None:
        check_lines(text, lines)
    return _with_bare_header(text, lines) or _of_elements(text, [fields for _, fields in lines])


def _with_header(text: Text, lines: list[Line]) -> Formula:
    (number, header), *sets = lines
    if header[0].lower() != "p":
        raise text.error(number, f"the header '{_HEADER}' must come before this line")
    n, declared = text.header(number, header, _HEADER)
    text.check_count(number, declared, len(sets), "sets")
    return Formula(numbered(n), [members(text, line, n, "element") for line in sets])


def _with_bare_header(text: Text, lines: list[Line]) -> Formula | None:
    (number, header), *sets = lines
    if len(header) != 2 or not sets or not _all_numbers(lines):
        return None
    n, declared = map(int, header)
    if not all(1 <= int(field) <= n for _, fields in sets for field in fields):
        return None
    if declared != len(sets):
        if all(len(fields) > 2 for _, fields in sets):
            text.note(number, f"'{n} {declared}' is read as a set: as a header, it would not fit the {len(sets)} sets")
        return None
    text.check_variables(number, n)
    text.note(number, f"'{n} {declared}' is taken as a header: {n} elements, {declared} sets")
    return Formula(numbered(n), [members(text, line, n, "element") for line in sets])


def _all_numbers(lines: list[Line]) -> bool:
    return all(is_number(field) for _, fields in lines for field in fields)


def _without_prose(text: Text, lines: list[Line], data: list[Line]) -> list[Line]:
    """Among names, `c` is an element. Among numbers it starts a comment."""
    comments = [line for line in lines if line[1][0].lower() == "c"]
    if comments and data and _all_numbers(data):
        text.note(comments[0][0], "lines that start with 'c' are taken as comments, as all others hold numbers")
        return data
    return lines


def _json_sets(text: Text) -> list[list[str]]:
    sets = text.json.get("sets") if isinstance(text.json, dict) else text.json
    if not isinstance(sets, list):
        raise text.error(1, "expected a list of lists, an object with the key 'sets', or dd's 'level_of_var'")
    for position, elements in enumerate(sets, 1):
        if not isinstance(elements, list):
            raise text.error(None, f"set {position} is {quoted(str(elements))}, not a list")
        for element in elements:
            if not _is_element(element):
                raise text.error(None, f"set {position} holds {quoted(str(element))}: not a name or a whole number")
    return [[*map(str, elements)] for elements in sets]


def _is_element(value: object) -> bool:
    return type(value) is int or (type(value) is str and value != "")


def _of_elements(text: Text, sets: list[list[str]]) -> Formula:
    # macOS writes an accent as a character of its own, and a name must not depend on where it was typed.
    sets = [[unicodedata.normalize("NFC", element) for element in elements] for elements in sets]
    names = list(dict.fromkeys(element for elements in sets for element in elements))
    if all(re.fullmatch(r"-?[0-9]{1,100}", name) for name in names):
        names.sort(key=int)
    note_lookalikes(text, names)
    variable = {name: number for number, name in enumerate(names, 1)}
    return Formula(tuple(names), [tuple(variable[element] for element in elements) for elements in sets])
