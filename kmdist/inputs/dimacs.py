"""DIMACS CNF, with the comments that name variables and declare a projection."""

import re
from collections import Counter

from kmdist.formula import Clause, Formula
from kmdist.ground.names import numbered
from kmdist.inputs.detect import bare_clauses
from kmdist.inputs.text import Text

_HEADER = "p cnf VARIABLES CLAUSES"
# FeatureIDE's older exports mark an auxiliary variable as `c 7$ Name`.
_NAMING = re.compile(r"c\s+([0-9]{1,18})\$?\s+(.+)", re.IGNORECASE)
_KCONFIG_TYPE = re.compile(r"(\S+)\s+(?:(?:choice_|hidden_)?bool|nonbool(?:\s.*)?)", re.IGNORECASE)
_PROJECTION = re.compile(r"c\s+(?:ind(?=\s+[-+]?[0-9])|p\s+show\b)(.*)", re.IGNORECASE)


def read(text: Text) -> Formula:
    comments: list[tuple[int, str]] = []
    clauses: list[Clause] = []
    pending: list[int] = []
    header_line, n, declared = _implied_header(text)
    ended = False
    for number, line in text.lines():
        if line[0] in "cC":
            comments.append((number, line))
        elif line[0] == "%":
            ended = 0 < header_line < number
        elif ended:
            if line != "0":
                raise text.error(number, "the formula goes on after the end mark '%'")
        elif line[0] in "pP":
            words = line.split()
            if [word.lower() for word in words[:2]] != ["p", "cnf"]:
                raise text.error(number, f"the header must have the form '{_HEADER}'")
            if header_line:
                raise text.error(number, f"a second header; the first is on line {header_line}")
            header_line, (n, declared) = number, text.header(number, words, _HEADER)
        elif not header_line:
            raise text.error(number, f"the header '{_HEADER}' is missing before this line")
        else:
            for literal in text.integers(number, line.split()):
                if literal == 0:
                    clauses.append(tuple(pending))
                    pending.clear()
                elif abs(literal) > n:
                    raise text.error(number, f"the literal {literal} is past the {n} variables of the header")
                else:
                    pending.append(literal)
    if not header_line:
        raise text.error(1, f"the header '{_HEADER}' is missing")
    if pending:
        clauses.append(tuple(pending))
    if len(clauses) == declared + 1 and not clauses[-1]:
        text.note(None, "a lone 0 after the last declared clause is taken as an end mark, not as an empty clause")
        clauses.pop()
    text.check_count(header_line, declared, len(clauses), "clauses")
    return Formula(_names(comments, n), clauses, projection=_projection(text, comments, n))


def _implied_header(text: Text) -> tuple[int, int, int]:
    """The line and counts of the header that `--format dimacs` lets bare clauses do without; else zeros."""
    lines = bare_clauses(text) if text.reading.format else []
    if not lines:
        return 0, 0, 0
    literals = [literal for number, line in lines for literal in text.integers(number, line.split())]
    n = max(map(abs, literals))
    text.check_variables(None, n)
    text.note(None, f"there is no header, so the variables are taken to be 1 to {n}, the largest that occurs")
    end_mark = re.search(r"(?m)^\s*%\s*0\s*\Z", text.content) is not None
    return lines[0][0], n, literals.count(0) - end_mark


def _names(comments: list[tuple[int, str]], n: int) -> tuple[str, ...]:
    namings = []
    for _, line in comments:
        if (naming := _NAMING.fullmatch(line)) and 1 <= int(naming[1]) <= n:
            typed = _KCONFIG_TYPE.fullmatch(naming[2])
            namings.append((int(naming[1]), typed[1] if typed else " ".join(naming[2].split())))
    # Prose can start with a number too, so a name with spaces counts only in a full list of names.
    times_named = Counter(variable for variable, _ in namings)
    full_list = len(namings) == len(times_named) == n
    names = list(numbered(n))
    for variable, name in namings:
        if full_list or " " not in name:
            names[variable - 1] = name
    return tuple(names)


def _projection(text: Text, comments: list[tuple[int, str]], n: int) -> tuple[int, ...] | None:
    shown: set[int] | None = None
    for number, line in comments:
        if declaration := _PROJECTION.fullmatch(line):
            shown = shown or set()
            for variable in text.integers(number, declaration[1].split()):
                if not 0 <= variable <= n:
                    raise text.error(number, f"the projection names variable {variable}, outside 1 to {n}")
                shown.add(variable)
    return None if shown is None else tuple(variable - 1 for variable in sorted(shown - {0}))
