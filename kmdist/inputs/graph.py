"""Graphs. The function is true on their dominating sets, vertex covers or independent sets."""

from kmdist.formula import Clause, Formula
from kmdist.ground.names import numbered
from kmdist.inputs.detect import GRAPH_HEADERS
from kmdist.inputs.fields import members, split_lines, without_comments
from kmdist.inputs.text import Text

_HEADER = "p ds VERTICES EDGES' or 'p edge VERTICES EDGES"


def read(text: Text) -> Formula:
    (header_line, header), *lines = without_comments(split_lines(text)) or [(1, [""])]
    if len(header) < 2 or header[0].lower() != "p" or header[1].lower() not in GRAPH_HEADERS:
        raise text.error(header_line, f"the header '{_HEADER}' is missing before this line")
    n, declared = text.header(header_line, header, _HEADER)
    problem = text.reading.graph or ("dominating-sets" if header[1].lower() == "ds" else None)
    if problem is None:
        raise text.error(header_line, "say what to list: --graph dominating-sets, vertex-covers or independent-sets")
    edges = set()
    for number, fields in lines:
        ends = members(text, (number, fields[1:] if fields[0].lower() == "e" else fields), n, "vertex")
        if len(ends) != 2:
            raise text.error(number, "an edge is written 'u v' or 'e u v'")
        edges.add((min(ends), max(ends)))
    # Headers count an edge that is listed in both directions either once or twice.
    if declared not in (len(edges), 2 * len(edges)):
        text.check_count(header_line, declared, len(lines), "edges")
    return Formula(numbered(n), _clauses(problem, n, sorted(edges)))


def _clauses(problem: str, n: int, edges: list[tuple[int, int]]) -> list[Clause]:
    if problem == "vertex-covers":
        return list(edges)
    if problem == "independent-sets":
        return [(-u, -v) for u, v in edges]
    neighbourhoods = [[vertex] for vertex in range(1, n + 1)]
    for u, v in edges:
        neighbourhoods[u - 1].append(v)
        neighbourhoods[v - 1].append(u)
    return [tuple(neighbourhood) for neighbourhood in neighbourhoods]
