"""The values of options, from their text."""

import re
from argparse import ArgumentTypeError
from decimal import Decimal

from kmdist.errors import InputError
from kmdist.ground.ends import parse_ends
from kmdist.ground.wording import quoted

_NUMBER = r"[0-9][0-9_]{0,999}(?:\.[0-9]{1,99})?(?:e\+?[0-9]{1,3})?"


def whole_number(text: str) -> int:
    """Also in the forms 1_000_000 and 1e6."""
    if re.fullmatch(_NUMBER, text, re.IGNORECASE) and (number := Decimal(text.replace("_", ""))) == int(number):
        return int(number)
    raise ArgumentTypeError(f"{quoted(text)} is not a whole number from 0 up")


def byte_count(text: str) -> int:
    match = re.fullmatch(rf"({_NUMBER})\s*(?:([kmgt])i?)?b?", text.lower())
    if not match:
        raise ArgumentTypeError(f"{quoted(text)} is not a size, such as 500000, 64M or 2GiB")
    return int(Decimal(match[1].replace("_", "")) * 1024 ** " kmgt".index(match[2] or " "))


def weights(text: str, noun: str = "k") -> str:
    try:
        parse_ends(text, noun)
    except InputError as fault:
        raise ArgumentTypeError(str(fault)) from None
    return text


def costs(text: str) -> str:
    return weights(text, "cost")


def assumption(text: str) -> tuple[str, int]:
    name, _, value = text.rpartition("=")
    if not name or value not in ("0", "1"):
        raise ArgumentTypeError(f"{quoted(text)} is not of the form NAME=0 or NAME=1")
    return name, int(value)


def assumptions(pairs: list[tuple[str, int]]) -> dict[str, int]:
    assumed = dict(pairs)
    if name := next((name for name, value in pairs if assumed[name] != value), None):
        raise InputError(f"{quoted(name)} is assumed to be both 0 and 1")
    return assumed
