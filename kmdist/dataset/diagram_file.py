"""The diagram and the formula that a dataset keeps, so that it can be verified and queried without its input."""

import gzip
import hashlib
import io
import zlib
from contextlib import suppress

import numpy as np

from kmdist.dataset.layout import BOUNDED_DIAGRAM, DIAGRAM, FORMULA
from kmdist.dataset.manifest import Manifest
from kmdist.dataset.store import Store
from kmdist.diagram import Diagram
from kmdist.ground.arrays import int32s

_ARRAYS = ("order", "level", "low", "high")


def diagram_name(manifest: Manifest) -> str:
    return BOUNDED_DIAGRAM if "formula" in manifest else DIAGRAM


def file_content(name: str, diagram: Diagram, formula: bytes | None) -> bytes:
    return gzip.compress(formula or b"", compresslevel=6, mtime=0) if name == FORMULA else diagram_bytes(diagram)


def diagram_bytes(diagram: Diagram) -> bytes:
    content = io.BytesIO()
    np.savez_compressed(content, root=diagram.root, **{name: getattr(diagram, name) for name in _ARRAYS})
    return content.getvalue()


def read_diagram(store: Store, manifest: Manifest) -> Diagram | None:
    """None if it is missing, or not the one whose digest the manifest gives."""
    content = store.read(diagram_name(manifest)) or b""
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            order, level, low, high = (int32s(arrays[name]) for name in _ARRAYS)
            diagram = Diagram(tuple(manifest["names"]), order, level, low, high, int(arrays["root"]))
        return diagram if diagram.digest == manifest["diagram"] and diagram.is_ordered else None
    except Exception:  # Damage surfaces in zipfile, a decompressor or numpy's header parser, each with its own errors.
        return None


def formula_digest(formula: bytes) -> str:
    return hashlib.sha256(formula).hexdigest()


def read_formula(store: Store, manifest: Manifest) -> bytes | None:
    """None if it is missing, or not the one whose digest the manifest gives."""
    with suppress(OSError, EOFError, zlib.error):
        formula = gzip.decompress(store.read(FORMULA) or b"")
        return formula if formula_digest(formula) == manifest["formula"] else None
    return None


def damaged_files(store: Store, manifest: Manifest) -> list[str]:
    """Those beside the manifest and the rows that are missing or damaged."""
    damaged = [] if read_diagram(store, manifest) else [diagram_name(manifest)]
    return damaged + [FORMULA] * ("formula" in manifest and read_formula(store, manifest) is None)
