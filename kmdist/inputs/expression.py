"""A Boolean expression in dd's syntax, parsed with a stack so that deep nesting costs no recursion."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from kmdist.formula import Formula, Gate, Operator
from kmdist.ground.wording import quoted
from kmdist.inputs.text import Text

_TOKEN = re.compile(r"\(\*[\s\S]*?\*\)|\\\*.*|\s+|([^\W\d][\w']*|<=>|<->|=>|->|&&|\|\||/\\|\\/|\\[AEae]|.)")
_SYNONYMS = {"&&": "&", "/\\": "&", "||": "|", "\\/": "|", "!": "~", "->": "=>", "<->": "<=>", "#": "^"}
_KEYWORDS = ("true", "false", "ite", "\\a", "\\e")
_BINARY = {"<=>": 2, "=>": 3, "-": 4, "^": 5, "|": 6, "&": 7}
_PRECEDENCE = {"(": 0, "ite": 0, "\\a": 1, "\\e": 1, **_BINARY, "~": 8}
_END = ""


class _Token(NamedTuple):
    line: int
    word: str

    @property
    def is_name(self) -> bool:
        return self.word not in _KEYWORDS and re.match(r"[^\W\d]", self.word) is not None


class _Waiting(NamedTuple):
    """An operator or open bracket, with the height of the operand stack when it was read."""

    token: _Token
    height: int
    bound: tuple[int, ...] = ()


def read(text: Text) -> Formula:
    return _Parser(text).parse()


def _tokens(text: Text) -> Iterator[_Token]:
    line = 1
    for match in _TOKEN.finditer(unicodedata.normalize("NFC", text.content)):
        if word := match[1]:
            yield _Token(line, word.lower() if word.lower() in _KEYWORDS else _SYNONYMS.get(word, word))
        line += match[0].count("\n")
    yield _Token(line, _END)


class _Parser:
    def __init__(self, text: Text) -> None:
        tokens = list(_tokens(text))
        names = dict.fromkeys(token.word for token in tokens if token.is_name)
        self._text = text
        self._tokens = iter(tokens)
        self._variables = {name: number for number, name in enumerate(names, 1)}
        self._gates: list[Gate] = []
        self._operands: list[int] = []
        self._waiting: list[_Waiting] = []

    def parse(self) -> Formula:
        while True:
            self._read_operand()
            token = next(self._tokens)
            while token.word == ")":
                self._close_bracket(token)
                token = next(self._tokens)
            if token.word == _END:
                break
            self._reduce(_BINARY.get(token.word, 1))
            if token.word in _BINARY:
                self._wait(token)
            elif token.word != "," or not self._waiting or self._waiting[-1].token.word != "ite":
                raise self._unexpected(token, "an operator")
        self._reduce(1)
        if self._waiting:
            raise self._text.error(self._waiting[-1].token.line, "a bracket is not closed")
        return Formula(tuple(self._variables), gates=self._gates, required=(self._operands[0],))

    def _read_operand(self) -> None:
        while (token := next(self._tokens)).word in ("~", "(", "ite", "\\a", "\\e"):
            if token.word == "ite" and (bracket := next(self._tokens)).word != "(":
                raise self._unexpected(bracket, "'('")
            self._wait(token, self._bound_variables() if token.word.startswith("\\") else ())
        if token.word in ("true", "false"):
            self._operands.append(self._gate("and" if token.word == "true" else "or"))
        else:
            self._operands.append(self._variable(token))

    def _variable(self, token: _Token) -> int:
        if not token.is_name:
            raise self._unexpected(token, "a variable")
        return self._variables[token.word]

    def _bound_variables(self) -> tuple[int, ...]:
        bound = [self._variable(next(self._tokens))]
        while (token := next(self._tokens)).word == ",":
            bound.append(self._variable(next(self._tokens)))
        if token.word != ":":
            raise self._unexpected(token, "':'")
        return tuple(bound)

    def _wait(self, token: _Token, bound: tuple[int, ...] = ()) -> None:
        self._waiting.append(_Waiting(token, len(self._operands), bound))
        self._text.check_nesting(token.line, len(self._waiting))

    def _close_bracket(self, token: _Token) -> None:
        self._reduce(1)
        if not self._waiting:
            raise self._text.error(token.line, "a bracket is closed that is not open")
        opening = self._waiting.pop()
        if opening.token.word == "ite":
            if len(self._operands) - opening.height != 3:
                raise self._text.error(opening.token.line, "'ite' takes three arguments")
            self._operands[-3:] = [self._gate("ite", *self._operands[-3:])]

    def _reduce(self, precedence: int) -> None:
        while self._waiting and _PRECEDENCE[self._waiting[-1].token.word] >= precedence:
            self._operands.append(self._apply(self._waiting.pop(), self._operands.pop()))

    def _apply(self, operator: _Waiting, right: int) -> int:
        match operator.token.word:
            case "~":
                return -right
            case "\\e":
                return self._gate("exists", right, *operator.bound)
            case "\\a":
                return -self._gate("exists", -right, *operator.bound)
            case "&":
                return self._gate("and", self._operands.pop(), right)
            case "-":
                return self._gate("and", self._operands.pop(), -right)
            case "|":
                return self._gate("or", self._operands.pop(), right)
            case "=>":
                return self._gate("or", -self._operands.pop(), right)
            case word:
                return self._gate("xor", self._operands.pop(), right if word == "^" else -right)

    def _gate(self, operator: Operator, *inputs: int) -> int:
        self._gates.append(Gate(operator, inputs))
        return len(self._variables) + len(self._gates)

    def _unexpected(self, token: _Token, expected: str) -> Exception:
        unsupported = {"\\": "a substitution (\\S) or an unknown operator", "@": "a node reference (@)"}
        found = "the end of the file" if token.word == _END else unsupported.get(token.word, quoted(token.word))
        return self._text.error(token.line, f"expected {expected}, found {found}")
