"""The `kmdist` command, as tests call it."""

import json
import sys
from typing import NamedTuple

from kmdist.cli import main

PROCESS = [sys.executable, "-m", "kmdist"]


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        assert self.status == 0, self.stderr
        return json.loads(self.stdout)


def run_command(capture, arguments):
    capture.readouterr()
    try:
        status = main([str(argument) for argument in arguments])
    except SystemExit as ending:
        status = ending.code
    outcome = Outcome(status, *capture.readouterr())
    assert "a fault in kmdist itself" not in outcome.stderr, outcome.stderr
    return outcome
