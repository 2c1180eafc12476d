"""Small copies of a clip's luma, for a report to draw its maps over."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hmrc.files import whole_file
from hmrc.video.clip import Clip

_THUMBNAIL_WIDTH = 256


def write_thumbnails(views: Sequence[Clip], path: Path) -> None:
    """Each sample is the mean of a box of luma; the boxes cover the picture exactly."""
    format = views[0].format
    step = -(-format.width // _THUMBNAIL_WIDTH)
    rows, columns = (
        np.linspace(0, length, max(length // step, 1) + 1).astype(int)
        for length in (format.height, format.width)
    )
    scale = np.outer(np.diff(rows), np.diff(columns)) << (format.bit_depth - 8)
    small = np.empty((len(views), len(views[0]), *scale.shape), np.uint8)
    for view, clip in enumerate(views):
        for index, frame in enumerate(clip):
            sums = np.add.reduceat(frame.y, columns[:-1], axis=1, dtype=np.uint32)
            small[view, index] = np.add.reduceat(sums, rows[:-1]) // scale
    path.parent.mkdir(exist_ok=True)
    with whole_file(path) as partial:
        np.save(partial, small)
