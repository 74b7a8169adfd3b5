"""Builds a task's BDD in one given order."""

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from kmdist.compile.manager import Bdd, Manager, flatten
from kmdist.compile.task import Task
from kmdist.diagram import Diagram, OverBudgetError
from kmdist.diagram.costs import threshold
from kmdist.formula import Clause, Formula, Gate
from kmdist.formula.gates import has_quantifier, needed_gates
from kmdist.ground import progress

# Measuring a BDD walks all of it, so long loops do that only now and then.
_CHECKS_OF_A_CONJUNCTION = 128
_CHECKS_OF_A_COPY = 16


class Attempt(NamedTuple):
    diagram: Diagram | None
    """None if the order passed its budget."""
    reached: float
    """The share of the clauses or gates that were done."""


def build(task: Task, order: Sequence[int], budget: int, description: str) -> Attempt:
    with progress.stage(description) as stage:
        try:
            manager = Manager(order, budget)
            function = _function(manager, task, stage)
            function &= ~manager.clause(-unit for unit in task.units)
            shown = range(task.n) if task.shown is None else task.shown
            column = {variable: position for position, variable in enumerate(shown)}
            if len(column) < task.n:
                function = manager.exists(set(order) - set(column), function)
            manager.charge(len(function))
        except (OverBudgetError, ValueError, RuntimeError) as fault:
            # dd has no error of its own for CUDD reaching its memory limit.
            if not isinstance(fault, OverBudgetError) and "NULL" not in str(fault) and "CUDD" not in str(fault):
                raise
            return Attempt(None, stage.done / max(stage.total, 1))
        kept = [variable for variable in order if variable in column]
        levels = {manager.level[variable]: level for level, variable in enumerate(kept)}
        names = [task.function.names[variable] for variable in shown]
        return Attempt(flatten(function, names, [column[variable] for variable in kept], levels), 1)


def _function(manager: Manager, task: Task, stage: progress.Stage) -> Bdd:
    function = task.function
    others = [_copy(manager, function, task.units, stage)] if isinstance(function, Diagram) else []
    formula = function if isinstance(function, Formula) else task.rules or Formula(())
    return _conjunction(manager, formula.clauses, others + _required(manager, formula, task.units, stage), stage)


def _balanced(manager: Manager, combine: Callable[[Bdd, Bdd], Bdd], operands: Iterable[Bdd], neutral: Bdd) -> Bdd:
    """Combines neighbours, then neighbouring pairs, and so on: most steps then stay small."""
    stack: list[tuple[Bdd, int]] = []
    for count, function in enumerate(operands, 1):
        carries = (count & -count).bit_length() - 1
        below = stack[-1][1] if stack else 0
        for _ in range(carries):
            function = combine(stack.pop()[0], function)
            below = stack[-1][1] if stack else 0
            manager.charge(below + len(function))
        stack.append((function, below + len(function)))
    result = neutral
    while stack:
        result = combine(stack.pop()[0], result)
        manager.charge(len(result))
    return result


def _conjunction(manager: Manager, clauses: list[Clause], others: list[Bdd], stage: progress.Stage) -> Bdd:
    """From the bottom level up. On feature models this peaks far lower than one balanced tree of all clauses."""
    level = [0, *manager.level, *reversed(manager.level)]  # indexed by a literal of either sign
    keyed: list[tuple[list[int], Clause | Bdd]] = [(sorted(map(level.__getitem__, one)), one) for one in clauses]
    keyed.sort(reverse=True)
    keyed += [([] if function.var is None else [function.level], function) for function in others]
    keyed.sort(key=lambda pair: pair[0][:1], reverse=True)
    buckets = [[conjunct for _, conjunct in bucket] for _, bucket in groupby(keyed, key=lambda pair: pair[0][:1])]
    interval = len(buckets) // _CHECKS_OF_A_CONJUNCTION + 1
    stage.total += len(keyed)
    result = manager.true
    for number, bucket in enumerate(buckets):
        conjuncts = (manager.clause(one) if isinstance(one, tuple) else one for one in bucket)
        result &= _balanced(manager, operator.and_, conjuncts, manager.true)
        stage.done += len(bucket)
        if number % interval == 0:
            manager.charge(len(result))
    return result


def _required(manager: Manager, formula: Formula, units: Sequence[int], stage: progress.Stage) -> list[Bdd]:
    if not formula.required:
        return []
    n = len(formula.names)
    values = {variable: manager.literal(variable) for variable in range(1, n + 1)}
    # A quantifier's variable is not the free variable of the same name, so nothing may be put in its place.
    if not has_quantifier(formula):
        values |= {abs(unit): manager.true if unit > 0 else manager.false for unit in units}
    needed = needed_gates(formula)
    uses = Counter(abs(literal) for gate in needed.values() for literal in gate.inputs)
    uses.update(map(abs, formula.required))
    stage.total = len(needed)
    for stage.done, (number, gate) in enumerate(needed.items()):
        inputs = [values[literal] if literal > 0 else ~values[-literal] for literal in gate.inputs]
        values[number] = _gate(manager, gate, inputs)
        manager.charge(len(values[number]))
        for used in map(abs, gate.inputs):
            uses[used] -= 1
            if not uses[used]:
                del values[used]
    return [values[literal] if literal > 0 else ~values[-literal] for literal in formula.required]


def _gate(manager: Manager, gate: Gate, inputs: list[Bdd]) -> Bdd:
    if gate.operator == "ite":
        return manager.ite(*inputs)
    if gate.operator == "exists":
        return manager.exists((variable - 1 for variable in gate.inputs[1:]), inputs[0])
    if gate.operator == "atleast":
        return _at_least(manager, gate, inputs)
    inputs.sort(key=lambda function: -1 if function.var is None else -function.level)
    match gate.operator:
        case "and":
            return _balanced(manager, operator.and_, inputs, manager.true)
        case "or":
            return _balanced(manager, operator.or_, inputs, manager.false)
    return _balanced(manager, lambda left, right: manager.ite(left, ~right, right), inputs, manager.false)


def _at_least(manager: Manager, gate: Gate, inputs: list[Bdd]) -> Bdd:
    weighted = zip(inputs, gate.weights or [1] * len(inputs), strict=True)
    ranked = sorted(weighted, key=lambda pair: -1 if pair[0].var is None else pair[0].level)
    network = threshold([weight for _, weight in ranked], gate.threshold, manager.budget)
    return _composed(manager, network, [function for function, _ in ranked], progress.Stage("", 0))


def _copy(manager: Manager, diagram: Diagram, units: Sequence[int], stage: progress.Stage) -> Bdd:
    """With constants in the place of the variables that `units` fix."""
    constants = {abs(unit): manager.true if unit > 0 else manager.false for unit in units}
    variables = [constants.get(number, manager.literal(number)) for number in (diagram.order + 1).tolist()]
    return _composed(manager, diagram, variables, stage)


def _composed(manager: Manager, diagram: Diagram, variables: list[Bdd], stage: progress.Stage) -> Bdd:
    """The diagram's function, with `variables[i]` in the place of level i."""
    level, low, high = diagram.lists
    last_father = {son: node for node in diagram.branching for son in (low[node], high[node])}
    copies = {0: manager.false, 1: manager.true}
    stage.total = len(level)
    interval = len(level) // _CHECKS_OF_A_COPY + 1
    for node in diagram.branching:
        stage.done = node
        copies[node] = manager.ite(variables[level[node]], copies[high[node]], copies[low[node]])
        for son in (low[node], high[node]):
            if last_father[son] == node:
                del copies[son]
        if node % interval == 0:
            manager.charge(len(copies[node]))
    return copies[diagram.root]
