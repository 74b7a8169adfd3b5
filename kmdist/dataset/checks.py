"""Reads one part with every check that needs no other part."""

from collections.abc import Iterator, Sequence

from kmdist.dataset.manifest import Part
from kmdist.dataset.parts import BadPartError, read_rows
from kmdist.dataset.store import Store
from kmdist.ground.arrays import Ints
from kmdist.ground.stopping import stop_if_asked
from kmdist.ground.wording import from_decimal
from kmdist.rows.batches import RowBatch
from kmdist.rows.inspection import FAULTS, batch_fingerprint


def check_checksum(store: Store, part: Part) -> None:
    found = store.sha256(part["file"])
    if found != part["sha256"]:
        raise BadPartError("it is missing" if found is None else "its checksum is not the manifest's")


def checked_batches(store: Store, part: Part, columns: Sequence[str], values: Ints) -> Iterator[tuple[RowBatch, int]]:
    """Batches of well-formed rows, each with its fingerprint."""
    check_checksum(store, part)
    rows, weights = 0, set()
    with store.open(part["file"]) as file:
        for batch in read_rows(file, columns):
            stop_if_asked()
            fingerprint, fault, row = batch_fingerprint(batch, values)
            if fault:
                raise BadPartError(f"in its row {rows + row:,}, {FAULTS[fault]}")
            rows += len(batch.models)
            weights.add(batch.k)
            if len(weights) > 1:
                raise BadPartError("it mixes weights")
            yield batch, fingerprint
    if rows != from_decimal(part["rows"]):
        raise BadPartError(f"it has {rows:,} rows, and the manifest says {part['rows']}")
