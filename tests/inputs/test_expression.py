import random
import re

import pytest
from dd import autoref

import kmdist
from tests.inputs.reading import dd_table, table, table_of, written

BINARY = ["&", "&&", "/\\", "|", "||", "\\/", "^", "#", "=>", "->", "<=>", "<->", "-"]


def random_expression(chance, depth, operators):
    def part():
        return random_expression(chance, depth - 1, operators)

    if depth == 0:
        return chance.choice([*"abcde" * 3, "TRUE", "False"])
    forms = [
        *[lambda: f"{part()} {chance.choice(operators)} {part()}"] * 6,
        lambda: f"({part()})",
        lambda: f"~({part()})",
        lambda: f"! {part()}",
        lambda: f"ite({part()}, {part()}, {part()})",
        lambda: f"\\{chance.choice('AE')} {', '.join(chance.sample('abcde', chance.randint(1, 2)))}: {part()}",
    ]
    return chance.choice(forms)()


@pytest.mark.parametrize("seed", range(200))
def test_agrees_with_the_parser_of_dd(tmp_path, seed):
    chance = random.Random(seed)
    # Few operators at a time make long chains of one.
    expression = random_expression(chance, 4, chance.sample(BINARY, chance.choice((1, 2, 3, len(BINARY)))))
    columns = list(dict.fromkeys(re.findall(r"\b[a-e]\b", expression)))
    manager = autoref.BDD()
    manager.declare(*columns)
    path = written(tmp_path, expression, "input.expr")
    expected = dd_table(manager.add_expr(expression), columns)
    assert table(path) == expected
    assert table(path, assume={columns[0]: 1})[1] == {model for model in expected[1] if model[0]}


@pytest.mark.parametrize(
    ("content", "columns", "predicate"),
    [
        ("a&b", "ab", min),
        ("(* one\n| two *) a \\* & three\n| b", "ab", max),
        ("ITE(a,b,c)", "abc", lambda a, b, c: b if a else c),
        ("a # b", "ab", lambda a, b: a != b),
        ("e\u0301 & é", "é", bool),
        ("true", "", lambda: True),
        ("FALSE\n", "", lambda: False),
    ],
)
def test_is_told_from_a_set_system(tmp_path, content, columns, predicate):
    assert table(written(tmp_path, content)) == table_of(columns, predicate)


def test_a_long_flat_expression_is_not_nested(tmp_path):
    n = 20_000
    path = written(tmp_path, " & ".join(f"v{number}" for number in range(n)))
    assert kmdist.count(path, "max").by_weight == {n: 1}


def test_nesting_deeper_than_the_stack_of_python(tmp_path):
    assert table(written(tmp_path, "~(" * 4_001 + "a" + ")" * 4_001)) == (("a",), {(0,)})
