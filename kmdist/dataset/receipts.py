"""A part's record, written before the part appears. So whatever dies, a part in `rows/` can be checked and kept."""

import json
from collections.abc import Callable, Iterable

from kmdist.dataset.claim import Claim
from kmdist.dataset.layout import RECEIPTS, ROWS, part_index, part_name
from kmdist.dataset.manifest import Part, is_part
from kmdist.dataset.store import HashingWriter, Store
from kmdist.ground.wording import decimal


def write_part(claim: Claim, index: int, rows: int, fill: Callable[[HashingWriter], None]) -> Part:
    with claim.publishing(part_name(index)) as file:
        fill(file)
        part = Part(file=part_name(index), rows=decimal(rows), sha256=file.sha256.hexdigest(), bytes=str(file.size))
        claim.check()
        write_receipt(claim.store, index, part)
    return part


def write_receipt(store: Store, index: int, part: Part) -> None:
    store.write(f"{RECEIPTS}/{index}", json.dumps(part).encode(), durable=True)


def restore_receipts(store: Store, parts: Iterable[Part]) -> None:
    """From a manifest that is about to list fewer parts: tasks know a finished part only by its receipt."""
    for part in parts:
        index = part_index(part["file"].removeprefix(f"{ROWS}/"))
        if index is not None and not read_receipt(store, index):
            write_receipt(store, index, part)


def read_receipt(store: Store, index: int) -> Part | None:
    try:
        part = json.loads(store.read(f"{RECEIPTS}/{index}") or b"")
    except ValueError:  # Missing, or cut short before its part could appear.
        return None
    return part if is_part(part) else None


def finished_part(store: Store, index: int, rows: int) -> Part | None:
    """The part's record, if the part is there and sound."""
    part = read_receipt(store, index)
    return part if part and is_sound(store, index, rows, part) else None


def is_sound(store: Store, index: int, rows: int, part: Part) -> bool:
    expected = part["file"] == part_name(index) and part["rows"] == decimal(rows)
    return expected and store.sha256(part["file"]) == part["sha256"]
