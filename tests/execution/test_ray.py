"""Runs on a Ray that kmdist starts by itself, or that its caller has started."""

import ipaddress
import os
import signal
import sys
from contextlib import suppress

import psutil
import pytest

import kmdist
from kmdist.execution.ray_executor import RayExecutor
from kmdist.execution.ray_session import ray_session
from tests.execution import sample
from tests.execution.processes import DRIVER, wait_for
from tests.execution.sample import contents, part, stamps
from tests.execution.stalls import Gate
from tests.oracle import stored_rows

ON_RAY = ["--executor", "ray", "--workers", 2]


@pytest.fixture
def stalled(start, job, out, tmp_path):
    def driver_and_gate(kind, first):
        gate = Gate.closed(tmp_path / "gate")
        driver = start(*DRIVER, gate.folder, kind, first, *job, "-o", out, *ON_RAY)
        driver.reach(gate.waiting)
        return driver, gate

    return driver_and_gate


@pytest.mark.parametrize(("kind", "first"), [("layer", 1), ("shard", 3)])
def test_a_killed_worker_costs_only_a_retry(stalled, out, undisturbed, kind, first):
    driver, gate = stalled(kind, first)
    os.kill(gate.waiting()[0][0], signal.SIGKILL)
    gate.open()
    assert driver.status() == 0, driver.output
    assert contents(out) == contents(undisturbed)
    wait_for(lambda: not driver.members())


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_ended_driver_leaves_no_process_and_can_be_resumed(command, stalled, job, out, undisturbed, ending):
    driver, _ = stalled("shard", 3)
    driver.reach((out / part(2)).exists)
    family = psutil.Process(driver.pid).children(recursive=True)
    os.kill(driver.pid, ending)
    assert driver.status() == (-ending if ending == signal.SIGKILL else 130)
    assert ("finished parts are kept" in driver.output) == (ending != signal.SIGKILL)
    assert "Traceback" not in driver.output
    wait_for(lambda: not any(map(_lives, family)))
    kept = stamps(out / "rows")
    assert command(*job, "-o", out, "--executor", "inline").status == 0
    assert kept.items() <= stamps(out / "rows").items()
    assert contents(out) == contents(undisturbed)


def _lives(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_private_ray_stays_on_loopback_and_out_of_the_home_folder(stalled, start, tmp_path):
    driver, gate = stalled("shard", 0)
    family = [process for process in psutil.Process(driver.pid).children(recursive=True) if _lives(process)]
    hosts = {connection.laddr.ip for process in family for connection in process.net_connections()}
    assert hosts
    assert all(ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback for host in hosts), hosts
    # That is the process which would ask cloud metadata addresses.
    assert not any("dashboard/dashboard.py" in " ".join(process.cmdline()) for process in family)
    server = next(process for process in family if process.name() == "gcs_server")
    assert server.environ()["HOME"] == str(tmp_path / "home")
    port = next(link.laddr.port for link in server.net_connections() if link.status == psutil.CONN_LISTEN)
    ask = f"import ray; ray._raylet.GcsClient(address='127.0.0.1:{port}').get_all_node_info(timeout=10)"
    tokenless = start("env", "RAY_AUTH_MODE=disabled", sys.executable, "-c", ask)
    assert tokenless.status() != 0
    assert "Authentication" in tokenless.output
    gate.open()
    assert driver.status() == 0
    assert not os.listdir(tmp_path / "home")


@pytest.fixture(scope="class")
def callers_ray(ray_folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_TMPDIR", str(ray_folder))
        with ray_session(None, 2, 0):
            yield sys.modules["ray"]


class TestInTheCallersRay:
    @pytest.mark.parametrize(("workers", "memory_budget"), [(1, 0), (2, 3_000), (None, 1 << 30), (5, 20_000)])
    def test_the_bytes_are_those_of_an_inline_run(self, callers_ray, source, out, undisturbed, workers, memory_budget):
        options = {"workers": workers, "memory_budget": memory_budget, "shard_rows": sample.SHARD_ROWS}
        run = kmdist.run(source, sample.K, out=out, **options, **sample.OPTIONS)
        assert (run.executor, run.tasks["shard"].count) == ("ray", run.parts)
        assert (run.tasks["layer"].count > 1) == (memory_budget > 0)
        assert contents(out) == contents(undisturbed)
        assert kmdist.verify(out).ok
        assert callers_ray.is_initialized()

    @pytest.mark.parametrize("style", ["paper", "paths", "blocks"])
    @pytest.mark.parametrize("k", [None, "0..14", 0])
    def test_every_style_gives_the_inline_rows(self, callers_ray, source, tmp_path, style, k):
        for executor in ("ray", "inline"):
            kmdist.run(source, k, out=tmp_path / executor, style=style, executor=executor)
        assert stored_rows(tmp_path / "ray") == stored_rows(tmp_path / "inline")

    def test_tasks_in_flight_are_capped_and_declare_memory(self, callers_ray, source, out, monkeypatch):
        start, seen = RayExecutor._launch, []

        def watched(executor, call, task):
            seen.append((len(executor._running) + 1, task.memory))
            return start(executor, call, task)

        monkeypatch.setattr(RayExecutor, "_launch", watched)
        kmdist.run(source, sample.K, out=out, workers=3, shard_rows=10, **sample.OPTIONS)
        assert max(running for running, _ in seen) == 3
        assert min(memory for _, memory in seen) > 0
