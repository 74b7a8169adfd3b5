"""Stops work on other threads. Ctrl-C reaches only the main one, so the others have to ask."""

from concurrent.futures import CancelledError
from contextvars import ContextVar
from threading import Event

_stop: ContextVar[Event | None] = ContextVar("stop", default=None)


def obey(stop: Event) -> None:
    """From now on, `stop_if_asked` on this thread raises once `stop` is set."""
    _stop.set(stop)


def stop_if_asked() -> None:
    """A task calls this between steps. Writing to a dataset's file, or taking its checksum, does so by itself."""
    if (stop := _stop.get()) and stop.is_set():
        raise CancelledError
