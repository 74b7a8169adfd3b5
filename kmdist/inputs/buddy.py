"""BuDDy's `bdd_save`."""

from kmdist.diagram import Diagram, from_nodes
from kmdist.ground.names import numbered
from kmdist.inputs.nodes import NodeTable, order_of_levels
from kmdist.inputs.text import Text


def read(text: Text) -> Diagram:
    # BuDDy reads a stream of numbers, so line breaks carry no meaning.
    lines: list[int] = []
    numbers: list[int] = []
    for line, content in text.lines():
        numbers += text.integers(line, content.split())
        lines += [line] * (len(numbers) - len(lines))
    if numbers in ([0, 0, 0], [0, 0, 1]):
        return from_nodes((), [], [], 1 if numbers[2] else -1)
    if len(numbers) < 2 or min(numbers[:2]) < 1:
        raise text.error(lines[0], "a BuDDy file starts with its numbers of nodes and of variables")
    count, n = numbers[:2]
    text.check_variables(lines[0], n)
    expected = 2 + n + 4 * count
    if len(numbers) != expected:
        cause = "is cut short" if len(numbers) < expected else "goes on past its last node"
        raise text.error(lines[: expected + 1][-1], f"the file {cause}: it declares {count} nodes and {n} variables")
    levels = numbers[2 : 2 + n]
    order = order_of_levels(text, lines[2], levels)
    table = NodeTable(text, {0: False, 1: True})
    for start in range(2 + n, expected, 4):
        node, variable, low, high = numbers[start : start + 4]
        if not 0 <= variable < n:
            raise text.error(lines[start], f"node {node} tests variable {variable}, outside 0 to {n - 1}")
        if min(low, high) < 0:
            raise text.error(lines[start], f"node {node} has a negative son")
        table.add(lines[start], node, levels[variable], low, high)
    return table.diagram(numbered(n), order, numbers[-4], lines[-1])
