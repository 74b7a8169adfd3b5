"""Writes the manifest as parts finish, in memory and time for each part that do not grow with their number."""

import json
import shutil
import time
from collections.abc import Callable
from typing import IO

from kmdist.dataset.claim import Claim
from kmdist.dataset.layout import MANIFEST
from kmdist.dataset.manifest import Manifest, Part

_LEAST_SECONDS = 2.0
_GROWTH = 1.1


class Ledger:
    """Takes the parts in order. `describe` gives all other keys of the manifest, from its rows and `finished`."""

    def __init__(self, claim: Claim, spool: IO[bytes], describe: Callable[[int, bool], Manifest]) -> None:
        self._claim, self._spool, self._describe = claim, spool, describe
        self.parts = self.rows = self.bytes = 0
        self.save(finished=False)

    def add(self, part: Part) -> None:
        self._spool.write(f"{',' if self.parts else ''}\n    {json.dumps(part)}".encode())
        self.parts += 1
        self.rows += int(part["rows"])
        self.bytes += int(part.get("bytes", 0))
        # Saving costs time for every part listed, so it happens only when the list has grown by a share.
        if self.parts >= self._saved_parts * _GROWTH and time.monotonic() >= self._saved_at + _LEAST_SECONDS:
            self.save(finished=False)

    def save(self, finished: bool) -> None:
        keys = "".join(
            f'  "{key}": {json.dumps(value)},\n' for key, value in self._describe(self.rows, finished).items()
        )
        with self._claim.publishing(MANIFEST) as file:
            file.write(f'{{\n{keys}  "parts": ['.encode())
            self._spool.seek(0)
            shutil.copyfileobj(self._spool, file)
            file.write(b"\n  ]\n}\n")
        self._saved_parts, self._saved_at = self.parts, time.monotonic()
