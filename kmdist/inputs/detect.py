"""Tells a format from the content: by a header or keyword, then by the extension, and else it is a set system."""

import re
from itertools import islice

from kmdist.errors import InputError
from kmdist.ground.wording import quoted
from kmdist.inputs import expression
from kmdist.inputs.text import Text

GRAPH_HEADERS = ("ds", "edge", "edges", "col", "td", "tw")

_HEADERS = {"cnf": "dimacs", "hs": "sets", **dict.fromkeys(GRAPH_HEADERS, "graph")}
_EXTENSIONS = {
    ".cnf": "dimacs",
    ".dimacs": "dimacs",
    ".hgr": "sets",
    ".csv": "sets",
    ".json": "sets",
    ".gr": "graph",
    ".col": "graph",
    ".dddmp": "dddmp",
    ".bdd": "buddy",
    ".xml": "openpsa",
    ".expr": "expression",
}
_HEADER = re.compile(r"(?im)^[^\S\n]*\"?p(?:[^\S\n]|[,;\"])+([a-z]+)(?:(?:[^\S\n]|[,;\"])+(\S)|[^\S\n]*$)")
_OPERATOR = r"[&|~!^]|/\\|\\/|[-=]>"


def detect(text: Text) -> str:
    kind = _by_keyword(text) or _EXTENSIONS.get(text.extension)
    if kind:
        return kind
    if _is_expression(text):
        return "expression"
    if lines := bare_clauses(text):
        cause = "there is no header and every line ends in 0, so these may be clauses or sets"
        raise text.error(lines[0][0], f"{cause}: give --format dimacs or --format sets")
    return "sets"


def _by_keyword(text: Text) -> str | None:
    if re.match(r"(?i)\s*<[?!a-z]", text.content):
        return "openpsa"
    if text.starts_as_json:
        return "ddjson" if isinstance(text.json, dict) and "level_of_var" in text.json else "sets"
    if re.search(r"(?im)^[^\S\n]*\.(ver\s+DDDMP|nnodes\s)", text.content):
        return "dddmp"
    for header in _HEADER.finditer(text.content):
        word, has_count = header[1].lower(), (header[2] or "").isdigit()
        if word in _HEADERS:
            return _HEADERS[word]
        if has_count and len(word) > 1:
            cause = f"the header {quoted('p ' + word)} is of no format that kmdist reads (p cnf, p hs, p ds, p edge)"
            raise text.error(text.line_at(header.start()), cause)
    return "buddy" if _has_buddy_header(text) else None


def _has_buddy_header(text: Text) -> bool:
    """`nodes variables`, then a permutation of the levels, then lines of four numbers."""
    lines = [line.split() for _, line in islice(text.lines(), 4)]
    if lines in ([["0", "0", "0"]], [["0", "0", "1"]]):
        return True
    if len(lines) < 3 or len(lines[0]) != 2 or lines[0][1] != str(len(lines[1])):
        return False
    return set(lines[1]) == set(map(str, range(len(lines[1])))) and all(len(line) == 4 for line in lines[2:])


def _is_expression(text: Text) -> bool:
    content = re.sub(r'(?m)"[^"\n]*"|^\s*#.*$', "", text.content)
    if not re.search(rf"(?i){_OPERATOR}|[()]|\\[AES*]|\s[-#]\s|\A\s*(true|false)\s*\Z", content):
        return False
    try:
        expression.read(text)
    except InputError as fault:
        # Names such as R&D occur in set systems. An operator at the edge of a word does not.
        if re.search(rf"(?<![^\s(])({_OPERATOR}|\()|({_OPERATOR})(?![^\s)])", content):
            raise InputError(f"{fault} (read as an expression; for a set system, give --format sets)") from None
        text.note(None, "this does not parse as an expression, so it is read as a set system")
        return False
    return True


def bare_clauses(text: Text) -> list[tuple[int, str]]:
    """The lines other than comments, if all of them are numbers that end in 0."""
    lines = [(number, line) for number, line in text.lines() if not re.match(r"[cC](\s|$)|[%#]", line)]
    return lines if all(re.fullmatch(r"[-+0-9\s]+", line) and line.split()[-1] == "0" for _, line in lines) else []
