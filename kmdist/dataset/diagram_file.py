"""The diagram that a dataset keeps, so that it can be verified and queried without its input."""

import io

import numpy as np

from kmdist.dataset.layout import DIAGRAM
from kmdist.dataset.manifest import Manifest
from kmdist.dataset.store import Store
from kmdist.diagram import Diagram
from kmdist.ground.arrays import int32s

_ARRAYS = ("order", "level", "low", "high")


def diagram_bytes(diagram: Diagram) -> bytes:
    content = io.BytesIO()
    np.savez_compressed(content, root=diagram.root, **{name: getattr(diagram, name) for name in _ARRAYS})
    return content.getvalue()


def read_diagram(store: Store, manifest: Manifest) -> Diagram | None:
    """None if it is missing, or not the one whose digest the manifest gives."""
    content = store.read(DIAGRAM) or b""
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            order, level, low, high = (int32s(arrays[name]) for name in _ARRAYS)
            diagram = Diagram(tuple(manifest["names"]), order, level, low, high, int(arrays["root"]))
        return diagram if diagram.digest == manifest["diagram"] and _is_ordered(diagram) else None
    except Exception:  # Damage surfaces in zipfile, a decompressor or numpy's header parser, each with its own errors.
        return None


def _is_ordered(diagram: Diagram) -> bool:
    """Compiled loops index with these arrays unchecked, and a digest can be made to match."""
    level, sons = diagram.level, np.stack([diagram.low, diagram.high])
    return bool(
        np.array_equal(np.sort(diagram.order), np.arange(diagram.n))
        and sons.shape == (2, *level.shape)
        and level[:2].tolist() == [diagram.n] * 2
        and 0 <= diagram.root < len(level)
        and min(level.min(), sons.min()) >= 0
        and (sons[:, 2:] < np.arange(2, len(level))).all()
        and (level[sons[:, 2:]] > level[2:]).all()
    )
