"""Writes a local file so that it is never seen half-written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

from kmdist.ground.checks import file_error

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """What was at `path` stays until the new file is whole. A pipe or a device is simply written to."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".kmdist-{uuid4().hex}"
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as file:
                yield file
            return
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except BrokenPipeError:
        raise
    except OSError as fault:
        raise file_error(os.fspath(path), fault) from None
