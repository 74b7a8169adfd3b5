"""The diagram that a dataset keeps, so that it can be verified and queried without its input."""

import io
import zipfile
import zlib

import numpy as np

from kmdist.arrays import int32s
from kmdist.dataset.layout import DIAGRAM
from kmdist.dataset.manifest import Manifest
from kmdist.dataset.store import Store
from kmdist.diagram import Diagram

_ARRAYS = ("order", "level", "low", "high")


def diagram_bytes(diagram: Diagram) -> bytes:
    content = io.BytesIO()
    np.savez_compressed(content, root=diagram.root, **{name: getattr(diagram, name) for name in _ARRAYS})
    return content.getvalue()


def read_diagram(store: Store, manifest: Manifest) -> Diagram | None:
    """None if it is missing, or not the one whose digest the manifest gives."""
    try:
        with np.load(io.BytesIO(store.read(DIAGRAM) or b""), allow_pickle=False) as arrays:
            order, level, low, high = (int32s(arrays[name]) for name in _ARRAYS)
            diagram = Diagram(tuple(manifest["names"]), order, level, low, high, int(arrays["root"]))
    except (ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
    return diagram if diagram.digest == manifest["diagram"] else None
