"""Joins the caller's Ray or a cluster, or starts a private Ray on loopback."""

import logging
import os
import re
import secrets
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from subprocess import DEVNULL, PIPE, Popen
from typing import Any
from unittest.mock import patch

import psutil
import ray

from kmdist.errors import InputError, KmdistError
from kmdist.execution.executor import cores
from kmdist.ground import progress
from kmdist.ground.wording import printable, without_credentials

_LEAST_OBJECT_STORE = 256 << 20
_CONNECT_SECONDS = 20


@contextmanager
def ray_session(address: str | None, workers: int | None, shared_bytes: int) -> Iterator[None]:
    if ray.is_initialized():
        yield
        return
    with ExitStack() as stack:
        stack.enter_context(patch.dict(os.environ))
        # Ray keeps the driver's command line in its logs and shows it on its dashboard.
        command = without_credentials(" ".join(sys.orig_argv))
        stack.enter_context(patch("ray._private.utils.get_entrypoint_name", lambda: command))
        private = address in (None, "local")
        settings = _private_settings(stack, workers, shared_bytes) if private else {"address": _reachable(str(address))}
        stack.callback(ray.shutdown)
        try:
            with progress.stage("Starting Ray" if private else "Connecting to Ray"), _keeping_sigterm():
                ray.init(**settings, log_to_driver=False, logging_level=logging.ERROR)
        except Exception as fault:
            what = "start" if private else f"be joined at {address}"
            raise KmdistError(printable(without_credentials(f"Ray could not {what}: {fault}"))) from None
        if private and os.name == "posix":
            stack.enter_context(_ending_agents_with_the_driver())
        yield


@contextmanager
def _ending_agents_with_the_driver() -> Iterator[None]:
    """After `kill -9` of the driver, Ray's agents would stay for a minute, trying to report that to a dead server."""
    agents = []
    with suppress(psutil.Error):
        for raylet in (child for child in psutil.Process().children() if child.name() == "raylet"):
            agents += [str(child.pid) for child in raylet.children() if "agent" in str(child.cmdline()[:3]).lower()]
    # The pipe closes however the driver ends.
    command = ["sh", "-c", 'read -r _; kill -9 "$@"', "sh", *agents]
    with Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True) as watcher:
        try:
            yield
        finally:
            watcher.kill()


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """`ray.init` sets a handler of its own, which prints a stack trace and exits in the caller's stead."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.getsignal(signal.SIGTERM) or signal.SIG_DFL
    try:
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, handler)
    except SystemExit:  # Ray's handler has taken a signal that was the caller's.
        signal.raise_signal(signal.SIGTERM)
        raise


def _reachable(address: str) -> str:
    """Ray would try a wrong address for many minutes."""
    if place := re.fullmatch(r"\[?([^/@\[\]]+)\]?:([0-9]{1,5})", address):
        try:
            socket.create_connection((place[1], int(place[2])), _CONNECT_SECONDS).close()
        except (OSError, OverflowError, UnicodeError) as fault:
            raise InputError(printable(f"no Ray cluster answers at {address}: {fault}")) from None
    return address


def _private_settings(stack: ExitStack, workers: int | None, shared_bytes: int) -> dict[str, Any]:
    """By default Ray listens on the LAN, asks cloud metadata addresses where it is, and writes to ~/.ray.

    Ray has public settings for only some of this, so a few of its internals are replaced while the session lasts.
    If a later Ray renames one, `patch` fails, rather than letting Ray start in the open.
    """
    from ray._raylet import AuthenticationTokenLoader

    tokens = AuthenticationTokenLoader.instance()
    environment = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}
    if not tokens.has_token(ignore_auth_mode=True):
        environment["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
        tokens.reset_cache()
        stack.callback(tokens.reset_cache)
    os.environ.update(environment)
    stack.enter_context(patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False))
    # Under `uv run`, Ray would copy the working folder and build the environment again.
    stack.enter_context(patch("ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV", False))
    # The dashboard's process is the one that asks, even with the dashboard and usage statistics turned off.
    # The autoscaler and the forwarding of logs have nothing to do here, and would only slow the start.
    for service in ("api_server", "monitor", "log_monitor"):
        stack.enter_context(patch(f"ray._private.node.Node.start_{service}", lambda *_, **__: None))
    return {
        "address": "local",
        "num_cpus": workers and min(workers, cores()),  # Ray starts a process for each at once.
        "num_gpus": 0,
        "resources": {"TPU": 0},  # Ray would look a TPU up at the metadata address too.
        "include_dashboard": False,
        "object_store_memory": max(_LEAST_OBJECT_STORE, 2 * shared_bytes),
    }
