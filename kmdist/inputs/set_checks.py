"""Almost any text can be read as a set system, so what is unlikely to be one gets an error or a note."""

import re
import unicodedata
from collections.abc import Iterable

from kmdist.ground.wording import quoted
from kmdist.inputs.fields import Line, is_number
from kmdist.inputs.text import Text

_ADVICE = "; if it is an element, give --format sets"


def check_lines(text: Text, lines: list[Line]) -> None:
    words = [(number, field) for number, fields in lines for field in fields if not is_number(field)]
    if words:
        _refuse_other_files(text, lines, words)
        _note_prose(text, lines, words)


def _refuse_other_files(text: Text, lines: list[Line], words: list[tuple[int, str]]) -> None:
    for number, line in text.lines():
        if opening := re.match(r"[\[{](?=[^\]}]*[\s,;])|```", line):
            cause = f"{quoted(opening[0])}: write one set a line with nothing around it, or a JSON list of lists"
            raise text.error(number, cause + _ADVICE)
    for number, word in words:
        if re.fullmatch(r"-[0-9]+", word):
            raise text.error(number, f"{word} is negative: DIMACS needs the header 'p cnf VARIABLES CLAUSES'{_ADVICE}")
    if len({number for number, _ in words}) <= len(lines) / 3:
        number, word = words[0]
        raise text.error(number, f"{quoted(word)} is not a number, unlike most elements: is it a title?{_ADVICE}")


def _note_prose(text: Text, lines: list[Line], words: list[tuple[int, str]]) -> None:
    (first_line, first_set), *others = lines
    later = [field for _, fields in others for field in fields]
    if len(words) < len(first_set) + len(later):
        text.note(words[0][0], f"names and numbers are mixed: {quoted(words[0][1])} is read as an element too")
    elif len(set(later)) < len(later) and set(first_set).isdisjoint(later):
        text.note(first_line, "this line shares no element with the others; it is read as a set, not as a title")
    if connective := next(((number, word) for number, word in words if word.lower() in ("and", "or", "not")), None):
        text.note(connective[0], f"{quoted(connective[1])} is read as an element; an expression is written with & | ~")
    with_words = {number for number, _ in words}
    bare = {number: re.sub(r'"[^"]*"|\s#\s.*', "", line) for number, line in text.lines() if number in with_words}
    spaced = [number for number, line in bare.items() if re.search(r"[^\s,;] +[^\s,;]", line)]
    if spaced and any(re.search(r"[,;\t]", line) for line in bare.values()):
        text.note(spaced[0], 'spaces split elements as commas do; put a name with spaces in "quotation marks"')


def note_lookalikes(text: Text, names: Iterable[str]) -> None:
    """Names that differ only in letter case, character width or a final period may be one name, mistyped."""
    first_spelling: dict[str, str] = {}
    for name in names:
        other = first_spelling.setdefault(unicodedata.normalize("NFKC", name).casefold().strip().rstrip("."), name)
        if other != name:
            text.note(None, f"{quoted(other)} and {quoted(name)} are read as different elements")
            return
