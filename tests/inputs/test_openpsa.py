import pytest

from tests.inputs.reading import table, table_of, written


def events(letters):
    return "".join(f'<basic-event name="{letter}"/>' for letter in letters)


def gate(name, formula, attributes=""):
    return f'<define-gate name="{name}" {attributes}>{formula}</define-gate>'


def tree(*parts):
    return "\n".join(['<opsa-mef><define-fault-tree name="T">', *parts, "</define-fault-tree></opsa-mef>"])


@pytest.mark.parametrize(
    ("formula", "columns", "predicate"),
    [
        (f"<and>{events('cab')}</and>", "cab", min),
        (f"<or>{events('aba')}</or>", "ab", max),
        (f"<nand>{events('ab')}</nand>", "ab", lambda *bits: not all(bits)),
        (f"<nor>{events('ab')}</nor>", "ab", lambda *bits: not any(bits)),
        (f"<xor>{events('abc')}</xor>", "abc", lambda *bits: sum(bits) % 2),
        (f"<iff>{events('ab')}</iff>", "ab", lambda a, b: a == b),
        (f"<iff>{events('abc')}</iff>", "abc", lambda a, b, c: (a == b) == c),
        (f"<imply>{events('ab')}</imply>", "ab", lambda a, b: a <= b),
        (f'<atleast min="3">{events("abcd")}</atleast>', "abcd", lambda *bits: sum(bits) >= 3),
        (f'<atleast min="9999999999">{events("ab")}</atleast>', "ab", lambda *_: False),
        (f'<cardinality min="0" max="2">{events("abcd")}</cardinality>', "abcd", lambda *bits: sum(bits) <= 2),
        (f'<cardinality min="2" max="3">{events("abcd")}</cardinality>', "abcd", lambda *bits: 2 <= sum(bits) <= 3),
        (f"<and>{events('a')}<not><or>{events('bc')}</or></not></and>", "abc", lambda a, b, c: a > max(b, c)),
        ('<event name="a"/>', "a", bool),
        ('<constant value="true"/>', "", lambda: True),
    ],
)
def test_connectives(tmp_path, formula, columns, predicate):
    assert table(written(tmp_path, tree(gate("top", formula)))) == table_of(columns, predicate)


@pytest.mark.parametrize(
    ("value", "on"), [('<constant value="true"/>', 1), ('<constant value="false"/>', 0), ("<label>Off</label>", 0)]
)
def test_a_house_event_is_a_constant(tmp_path, value, on):
    top = gate("top", f'<xor>{events("a")}<house-event name="h"/></xor>')
    content = tree(top, f'<define-house-event name="h">{value}</define-house-event>')
    assert table(written(tmp_path, content)) == table_of("a", lambda a: a != on)


def test_components_keep_private_names_apart(tmp_path):
    def component(name):
        inside = gate("fails", f"<or>{events(['pump', 'power'])}</or>") + '<define-basic-event name="pump"/>'
        return f'<define-component name="{name}" role="private">{inside}</define-component>'

    top = gate("top", '<and><gate name="A.fails"/><gate name="T.B.fails"/></and>')
    expected = table_of(["T.A.pump", "power", "T.B.pump"], lambda a, power, b: power or (a and b))
    assert table(written(tmp_path, tree(top, component("A"), component("B")))) == expected


@pytest.mark.parametrize(
    ("root", "predicate"),
    [("one", lambda a, b, c: (a and b) or c), (2, lambda a, b, c: not (a and b)), ("both", lambda a, b, c: a and b)],
)
def test_root_chooses_any_gate_and_keeps_all_columns(tmp_path, root, predicate):
    content = tree(
        gate("both", f"<and>{events('ab')}</and>"),
        gate("one", f'<or><gate name="both"/>{events("c")}</or>'),
        gate("other", '<not><gate name="both"/></not>'),
    )
    assert table(written(tmp_path, content), root=root) == table_of("abc", predicate)


def test_a_long_chain_of_shared_gates(tmp_path):
    links = [gate(f"g{at}", f'<or><gate name="g{at + 1}"/><gate name="g{at + 1}"/></or>') for at in range(3_000)]
    assert table(written(tmp_path, tree(*links, gate("g3000", events("a"))))) == table_of("a", bool)
