"""The gates that a formula needs, with each chain of one associative operator as one wide gate."""

from collections import Counter

from kmdist.formula import Formula, Gate

_WHEN_NEGATED = {"and": "or", "or": "and", "xor": "xor"}


def needed_gates(formula: Formula) -> dict[int, Gate]:
    """By literal, inputs first. Building `a & b & c & ...` link by link would take quadratic time."""
    numbered = list(enumerate(formula.gates, len(formula.names) + 1))[::-1]
    uses = Counter(map(abs, formula.required))
    for number, gate in numbered:
        if uses[number]:
            uses.update(map(abs, gate.inputs))
    wanted = set(map(abs, formula.required))
    needed = {}
    for number, gate in numbered:
        if number in wanted:
            needed[number] = _widened(formula, gate, uses) if gate.operator in _WHEN_NEGATED else gate
            wanted.update(map(abs, needed[number].inputs))
    return dict(reversed(needed.items()))


def has_quantifier(formula: object) -> bool:
    return isinstance(formula, Formula) and any(gate.operator == "exists" for gate in formula.gates)


def _widened(formula: Formula, gate: Gate, uses: Counter[int]) -> Gate:
    inputs = []
    pending = list(gate.inputs)
    while pending:
        literal = pending.pop()
        link = formula.gate(literal)
        fitting = gate.operator if literal > 0 else _WHEN_NEGATED[gate.operator]
        if link is None or link.operator != fitting or uses[abs(literal)] > 1:
            inputs.append(literal)
        elif literal > 0:
            pending += link.inputs
        elif fitting == "xor":
            pending += (-link.inputs[0], *link.inputs[1:])
        else:
            pending += (-wire for wire in link.inputs)
    return Gate(gate.operator, tuple(reversed(inputs)))
