"""Turns a bad option or a failed file operation into one of kmdist's errors."""

import errno
from collections.abc import Sequence
from numbers import Integral

from kmdist.errors import InputError, KmdistError, LimitError
from kmdist.ground.wording import printable, quoted, without_credentials


def check_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"--{option} is one of {', '.join(choices)}, not {quoted(str(value))}")


def check_at_least(option: str, value: object, least: int) -> None:
    """None, for an option that is not given, passes."""
    if value is not None and (isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least):
        raise InputError(f"{option} is a whole number of at least {least}, not {quoted(str(value))}")


def file_error(place: str, fault: OSError) -> KmdistError:
    """kmdist's error for a file operation that failed."""
    message = printable(without_credentials(f"{place}: {fault.strerror or fault}"))
    if fault.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return LimitError(f"{message}. Make room, then give the same command again: finished work is kept.")
    bad_place = FileNotFoundError | FileExistsError | IsADirectoryError | NotADirectoryError | PermissionError
    if isinstance(fault, bad_place) or fault.errno in (errno.EROFS, errno.ENAMETOOLONG):
        return InputError(message)
    return KmdistError(message)
