"""Fault trees in the Open-PSA Model Exchange Format. The function is true when the top event occurs."""

from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from kmdist.formula import Formula, Gate, Operator
from kmdist.ground.names import positions
from kmdist.ground.wording import listed, quoted
from kmdist.inputs.text import Text
from kmdist.inputs.xmltree import Element, parse_xml

Scope = tuple[str, ...]

_KINDS = ("gate", "basic-event", "house-event")
_REFERENCES = (*_KINDS, "event")
_CONTAINERS = ("define-fault-tree", "define-component")
_DESCRIPTIONS = ("label", "attributes")
# These give probabilities, or use the trees without changing them.
_BESIDE_THE_FUNCTION = (
    *_DESCRIPTIONS,
    *("define-parameter", "define-extern-library", "define-extern-function"),
    *("define-event-tree", "define-initiating-event", "define-initiating-event-group", "define-rule"),
    *("define-consequence", "define-consequence-group"),
)
_ARITY = {"not": 1, "null": 1, "imply": 2}


@dataclass(eq=False)
class _Event:
    kind: str
    name: str
    """Its own name if it is public, else its full path."""
    definition: Element | None


def read(text: Text) -> Formula:
    document = parse_xml(text)
    if document.tag != "opsa-mef":
        raise text.error(document.line, f"the root element is {quoted(document.tag)}, not Open-PSA's 'opsa-mef'")
    return _Translation(text, _Model(text, document)).circuit()


def _attribute(text: Text, element: Element, name: str) -> str:
    if not element.attributes.get(name):
        raise text.error(element.line, f"{quoted(element.tag)} lacks the attribute '{name}'")
    return element.attributes[name]


def _content(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in _DESCRIPTIONS]


class _Model:
    """The events of a document, and what each mention of one refers to."""

    def __init__(self, text: Text, document: Element) -> None:
        self._text = text
        self._by_name: dict[str, _Event] = {}
        self.gates: dict[str, Element] = {}
        mentions = []
        pending: list[tuple[Element, Scope, bool, bool]] = [
            (part, (), False, False) for part in document.children[::-1]
        ]
        while pending:
            element, scope, private, in_formula = pending.pop()
            private = element.attributes.get("role", "private" if private else "").lower() == "private"
            if in_formula:
                if element.tag in _REFERENCES:
                    mentions.append((element, scope))
            elif element.tag in _CONTAINERS:
                scope = (*scope, _attribute(text, element, "name"))
            elif element.tag.removeprefix("define-") in _KINDS and element.tag not in _KINDS:
                self._define(element, scope, private)
                mentions.append((element, scope))
                in_formula = True
            elif element.tag in _BESIDE_THE_FUNCTION:
                continue
            elif element.tag != "model-data":
                raise text.error(element.line, f"{quoted(element.tag)} could change the function and is not supported")
            pending += [(child, scope, private, in_formula) for child in reversed(_content(element))]
        self.events = {element: self._look_up(element, scope) for element, scope in mentions}

    def _define(self, element: Element, scope: Scope, private: bool) -> None:
        name = _attribute(self._text, element, "name")
        path = ".".join((*scope, name))
        event = _Event(element.tag.removeprefix("define-"), path if private else name, element)
        for key in {path, event.name}:
            if key in self._by_name:
                raise self._text.error(element.line, f"{quoted(key)} is defined twice")
            self._by_name[key] = event
        if event.kind == "gate":
            self.gates[event.name] = element

    def _look_up(self, element: Element, scope: Scope) -> _Event:
        name = _attribute(self._text, element, "name")
        kind = element.attributes.get("type", "event").lower() if element.tag == "event" else element.tag
        kind = kind.removeprefix("define-")
        for depth in range(len(scope), -1, -1):
            if event := self._by_name.get(".".join((*scope[:depth], name))):
                if kind not in ("event", event.kind):
                    raise self._text.error(element.line, f"{quoted(name)} is a {event.kind}, not a {quoted(kind)}")
                return event
        if kind not in ("event", "basic-event"):
            raise self._text.error(element.line, f"the {quoted(kind)} {quoted(name)} is not defined")
        # A basic event's definition only gives its probability, so files leave it out.
        self._by_name[name] = _Event("basic-event", name, None)
        return self._by_name[name]


class _Translation:
    def __init__(self, text: Text, model: _Model) -> None:
        self._text = text
        self._model = model
        basic = dict.fromkeys(event for event in model.events.values() if event.kind == "basic-event")
        self._variables = {event: number for number, event in enumerate(basic, 1)}
        self._gates: list[Gate] = []

    def circuit(self) -> Formula:
        inputs: dict[Element, list[Element]] = {}
        pending = list(self._model.gates.values())
        while pending:
            if (element := pending.pop()) not in inputs:
                inputs[element] = self._inputs(element)
                pending += inputs[element]
        literals: dict[Element, int] = {}
        try:
            for element in TopologicalSorter(inputs).static_order():
                literals[element] = self._literal(element, [literals[child] for child in inputs[element]])
        except CycleError as fault:
            cycle = [element for element in reversed(fault.args[1][1:]) if element.tag == "define-gate"]
            names = listed([quoted(element.attributes["name"]) for element in cycle])
            raise self._text.error(cycle[0].line, f"these gates form a cycle: {names}") from None
        used = {child for children in inputs.values() for child in children}
        names_of_variables = tuple(event.name for event in self._variables)
        return Formula(names_of_variables, gates=self._gates, required=(literals[self._top(used)],))

    def _top(self, used: set[Element]) -> Element:
        gates, root = self._model.gates, self._text.reading.root
        if not gates:
            raise self._text.error(None, "the file defines no gate")
        tops = [name for name, definition in gates.items() if definition not in used]
        if root is not None and (root in gates or not root.isdigit()):
            return list(gates.values())[positions([root], list(gates), "gate")[0]]
        return gates[tops[self._text.choose_root(tops, "top gates")]]

    def _inputs(self, element: Element) -> list[Element]:
        if element.tag not in _REFERENCES:
            return _content(element)
        event = self._model.events[element]
        return [] if event.kind == "basic-event" or event.definition is None else [event.definition]

    def _literal(self, element: Element, inputs: list[int]) -> int:
        tag = element.tag
        if tag in _REFERENCES:
            return inputs[0] if inputs else self._variables[self._model.events[element]]
        if tag == "constant":
            value = _attribute(self._text, element, "value").lower()
            if value not in ("true", "false"):
                raise self._text.error(element.line, f"a constant is 'true' or 'false', not {quoted(value)}")
            return self._gate("and" if value == "true" else "or", [])
        if tag == "define-house-event" and not inputs:
            return self._gate("or", [])  # false, the format's default
        arity = 1 if tag.startswith("define-") else _ARITY.get(tag, max(len(inputs), 1))
        if len(inputs) != arity:
            raise self._text.error(element.line, f"{quoted(tag)} has {len(inputs)} arguments and needs {arity}")
        return self._connective(element, inputs)

    def _connective(self, element: Element, inputs: list[int]) -> int:
        match element.tag:
            case "define-gate" | "define-house-event" | "null":
                return inputs[0]
            case "not":
                return -inputs[0]
            case "and" | "or" | "xor" as operator:
                return self._gate(operator, inputs)
            case "nand":
                return -self._gate("and", inputs)
            case "nor":
                return -self._gate("or", inputs)
            case "iff":
                return self._gate("xor", inputs) * (1 if len(inputs) % 2 else -1)
            case "imply":
                return self._gate("or", [-inputs[0], inputs[1]])
            case "atleast":
                return self._gate("atleast", inputs, self._bound(element, "min"))
            case "cardinality":
                enough = self._gate("atleast", inputs, self._bound(element, "min"))
                return self._gate("and", [enough, -self._gate("atleast", inputs, self._bound(element, "max") + 1)])
        raise self._text.error(element.line, f"the connective {quoted(element.tag)} is not supported")

    def _bound(self, element: Element, name: str) -> int:
        (bound,) = self._text.integers(element.line, [_attribute(self._text, element, name)])
        if bound < 0:
            raise self._text.error(element.line, f"'{name}' is negative")
        return bound

    def _gate(self, operator: Operator, inputs: list[int], threshold: int = 0) -> int:
        self._gates.append(Gate(operator, tuple(inputs), threshold))
        return len(self._variables) + len(self._gates)
