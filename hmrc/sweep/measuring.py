"""What a sweep takes from pictures after they are coded: metrics and thumbnails."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np

from hmrc.encoding.multiview import decode_views
from hmrc.files import whole_file
from hmrc.metrics.catalogue import measure
from hmrc.sweep.store import StoredEncode, read_json
from hmrc.video import Clip

_THUMBNAIL_WIDTH = 256


def measure_stream(request: str, views: Sequence[Clip], files: StoredEncode) -> dict[str, float]:
    clip = views[0]
    coded = replace(clip.format, bit_depth=read_json(files.result)["summary"]["coded_bit_depth"])
    figures = []
    for view, decoded in zip(views, decode_views(files.stream, len(views), coded), strict=True):
        with closing(decoded):
            figures.append(measure([request], view, decoded, clip.format, coded))
    return {name: fmean(each[name] for each in figures) for name in figures[0]}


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
