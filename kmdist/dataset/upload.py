"""Uploads a file to an object store, whole or not at all.

pyarrow cannot abort an upload. Closing its stream completes it, with however few bytes, and so does collecting it.
"""

import ctypes
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import copy_context
from threading import Event
from typing import IO, Any

_CHUNK = 1 << 20


def upload(filesystem: Any, path: str, source: IO[bytes], check: Callable[[], None]) -> None:
    """`check` can call it off by raising, when only the request that makes the object appear is left."""
    interrupted = Event()

    def send() -> None:
        stream = filesystem.open_output_stream(path, compression=None)
        try:
            while not interrupted.is_set() and (chunk := source.read(_CHUNK)):
                stream.write(chunk)
            stream.flush()
            check()
            if interrupted.is_set():
                raise CancelledError
        except BaseException:
            # A reference that is never given back, so that not even the end of the interpreter closes the stream.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
            raise
        stream.close()

    # On the main thread, Ctrl-C could strike between the opening of the stream and the `try`.
    with ThreadPoolExecutor(1) as aside:
        try:
            aside.submit(copy_context().run, send).result()
        finally:
            interrupted.set()
