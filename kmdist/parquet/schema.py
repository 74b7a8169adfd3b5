"""The columns of a file."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from kmdist.parquet.thrift import TRUE, Value, binary, byte, encoded, i32, list_of, struct, template

INT32, DOUBLE = 1, 5
"""Parquet's physical types. Narrower integers are stored as INT32."""

_REQUIRED, _OPTIONAL, _REPEATED = 0, 1, 2
_CONVERTED_LIST = 3
_CONVERTED_INTEGERS = {8: 15, 16: 16}
_A_NAME = Value(binary("").kind, (None,))


class Field(NamedTuple):
    name: str
    kind: str
    """int8, int16, int32 or float64."""
    nullable: bool = False
    """Whether a value may be null. A list itself never is."""
    is_list: bool = False


def path_of(field: Field) -> bytes:
    """The field's `path_in_schema`."""
    return encoded(list_of([*map(binary, (field.name, "list", "element") if field.is_list else (field.name,))]))


def schema_elements(fields: Sequence[Field]) -> list[bytes]:
    """The schema's tree, depth first. Types are marked both in the old way and in the new."""
    elements = [encoded(struct({3: i32(_REQUIRED), 4: binary("schema"), 5: i32(len(fields))}))]
    for name, kind, nullable, is_list in fields:
        if is_list:
            marks = {6: i32(_CONVERTED_LIST), 10: struct({3: struct({})})}
            elements.append(encoded(struct({3: i32(_REQUIRED), 4: binary(name), 5: i32(1), **marks})))
            elements.append(encoded(struct({3: i32(_REPEATED), 4: binary("list"), 5: i32(1)})))
        elements.append(_leaf(kind, nullable) % binary("element" if is_list else name).pieces)
    return elements


@cache
def _leaf(kind: str, nullable: bool) -> bytes:
    """With a hole for the name."""
    fields = {1: i32(DOUBLE if kind == "float64" else INT32), 3: i32(_OPTIONAL if nullable else _REQUIRED), 4: _A_NAME}
    if bits := {"int8": 8, "int16": 16}.get(kind):
        fields |= {6: i32(_CONVERTED_INTEGERS[bits]), 10: struct({10: struct({1: byte(bits), 2: TRUE})})}
    return template(struct(fields))
