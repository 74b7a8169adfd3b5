"""All that kmdist uses of Ray's internals, each for want of a setting. They are put back when the session ends."""

import os
import pkgutil
import secrets
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import ray

from kmdist.errors import KmdistError
from kmdist.ground.wording import without_credentials


@contextmanager
def keeping_to_itself() -> Iterator[None]:
    """For a private Ray: loopback only, a token that is in no file, and no process that asks where it runs."""
    replacements = {
        # Ray reads these two from the environment, but on import, which the caller may have done already.
        "ray._private.ray_constants.ENABLE_RAY_CLUSTER": False,
        # Under `uv run`, Ray would copy the working folder and build the environment again.
        "ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,
        # This process asks cloud metadata addresses, even with the dashboard and usage statistics turned off.
        "ray._private.node.Node.start_api_server": _do_nothing,
        # The autoscaler and the forwarding of logs have nothing to do here, and would only slow the start.
        "ray._private.node.Node.start_monitor": _do_nothing,
        "ray._private.node.Node.start_log_monitor": _do_nothing,
    }
    with _replacing(replacements), _own_token():
        yield


@contextmanager
def hiding_credentials() -> Iterator[None]:
    """Ray logs the driver's command line and shows it on its dashboard. Nothing is touched if it holds no secret."""
    command = " ".join(sys.orig_argv)
    shown = without_credentials(command)
    with _replacing({} if shown == command else {"ray._private.utils.get_entrypoint_name": lambda: shown}):
        yield


@contextmanager
def _own_token() -> Iterator[None]:
    """Ray remembers the token that it has read, which would outlast the session."""
    instance, has_token, forget = (
        _found(f"ray._raylet.AuthenticationTokenLoader.{name}") for name in ("instance", "has_token", "reset_cache")
    )
    with ExitStack() as stack:
        if not has_token(instance(), ignore_auth_mode=True):
            os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
            forget(instance())
            stack.callback(forget, instance())
        yield


@contextmanager
def _replacing(replacements: dict[str, object]) -> Iterator[None]:
    with ExitStack() as stack:
        for path, replacement in replacements.items():
            original, (home, _, name) = _found(path), path.rpartition(".")
            stack.callback(setattr, _found(home), name, original)
            setattr(_found(home), name, replacement)
        yield


def _found(path: str) -> Any:
    """Going on without it would start Ray in the open, or log a secret."""
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError):
        raise KmdistError(
            f"Ray {ray.__version__} has no {path}, which kmdist needs to keep its work private. Install Ray 2.61, "
            "give --executor threads, or join a cluster with --address and with no credentials on the command line"
        ) from None


def _do_nothing(*_: object, **__: object) -> None:
    pass
