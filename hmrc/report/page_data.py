"""What report.html's script draws from. Arrays are deflated, and unpacked only when shown."""

import base64
import io
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from hmrc.encoding.result import PictureRecord
from hmrc.report.data_files import flattened
from hmrc.report.palette import PICTURE_TYPES, styles
from hmrc.report.plots import SMOOTHED_FRAMES, Plot, Plotter, quality_axis
from hmrc.report.structures import WINDOW_FRAMES, Node, nodes
from hmrc.results.grids import Grid
from hmrc.results.model import CurveSet, Result, Results
from hmrc.results.stored import read_thumbnails

# Each limit stands for about 5 MB of the page. A larger study shows maps of evenly spaced frames.
MAX_MAP_VALUES = 3_000_000
MAX_THUMBNAILS = 600
_PICTURE_FIELDS = (
    *("view", "frame", "bits", "target_bits", "qp", "psnr_y", "buffer_bits"),
    *("delay_ms", "capacity_kbps"),
)

_Maps = dict[str, NDArray[np.float32]]


def page_data(
    results: Results, grids: Sequence[Grid], shared_provenance: dict[str, Any]
) -> dict[str, Any]:
    plotter = Plotter(results)
    return {
        "methods": [
            {"method": method, "name": results.name_of(method), "style": style._asdict()}
            for method, style in styles(results).items()
        ],
        "metrics": {x.key: {"label": x.label, "axis": quality_axis(x)} for x in results.metrics},
        "pictureFields": [*_PICTURE_FIELDS, "type", "depth", "reference_count"],
        "pictureTypes": {type: style._asdict() for type, style in PICTURE_TYPES.items()},
        "windowFrames": WINDOW_FRAMES,
        "smoothedFrames": SMOOTHED_FRAMES,
        "grids": [
            {x.key: _plot(plot) for x in results.metrics if (plot := plotter.grid(grid, x)).lines}
            for grid in grids
        ],
        "groups": [_group(group, results, plotter, shared_provenance) for group in results.sets],
    }


def _plot(plot: Plot) -> dict[str, Any]:
    lines = [
        {"method": x.method, "name": x.name, "style": x.style._asdict(), "marked": x.marked}
        | {"points": _packed(x.points)}
        for x in plot.lines
    ]
    labels = {"title": plot.title, "x": plot.x_label, "y": plot.panels[0].y_label}
    return labels | {"ticks": plot.ticks, "lines": lines}


def _group(
    group: CurveSet, results: Results, plotter: Plotter, shared_provenance: dict[str, Any]
) -> dict[str, Any]:
    encodes = group.results
    maps = [encode.stored.ctu_maps() if encode.stored else {} for encode in encodes]
    frames = _mapped_frames(group, maps, len(results.sets))
    return {
        "name": group.name,
        "width": group.clip.width,
        "height": group.clip.height,
        "fps": group.clip.fps,
        "views": group.clip.views,
        "frames": group.clip.frames,
        "metrics": [metric.key for metric in results.metrics if metric.key in group.keys],
        "isOverChannel": group.is_over_channel,
        "relative": {
            metric.key: _plot(plotter.relative(group, metric))
            for metric in results.metrics
            if metric.key in group.keys
        },
        "mappedFrames": frames,
        "thumbnails": _thumbnails(group, frames),
        "encodes": [
            _encode(encode, its_maps, frames, shared_provenance)
            for encode, its_maps in zip(encodes, maps, strict=True)
        ],
    }


def _mapped_frames(group: CurveSet, maps: list[_Maps], group_count: int) -> list[int]:
    """All the frames, or as many as this group's share of the page holds."""
    values = sum(array.size for each in maps for array in each.values())
    if not values:
        return []
    frames, views = group.clip.frames, group.clip.views
    room = min(frames * MAX_MAP_VALUES // values, MAX_THUMBNAILS // views) // group_count
    count = min(frames, max(room, 2))
    return [round(frame) for frame in np.linspace(0, frames - 1, count)]


def _thumbnails(group: CurveSet, frames: list[int]) -> list[list[str]]:
    """JPEG data URLs, indexed [view][position in `frames`]."""
    files = (each.stored.thumbnails_file(group.clip.key) for each in group.results if each.stored)
    views = next((x for x in map(read_thumbnails, files) if x is not None), ()) if frames else ()
    return [[_jpeg(view[frame]) for frame in frames] for view in views]


def _jpeg(luma: NDArray[np.uint8]) -> str:
    file = io.BytesIO()
    Image.fromarray(luma).save(file, "JPEG", quality=70)
    return f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"


def _encode(
    encode: Result, maps: _Maps, frames: list[int], shared_provenance: dict[str, Any]
) -> dict[str, Any]:
    pictures = encode.pictures()
    mapped = np.isin([picture.frame for picture in pictures], frames)
    provenance = flattened(encode.provenance)
    by_view = {view: nodes(pictures, view) for view in {x.view for x in pictures}}
    return {
        "method": encode.method,
        "point": encode.setting,
        "aim": encode.aim,
        "isMeasured": encode.is_measured,
        "summary": flattened(encode.summary),
        "provenance": {k: value for k, value in provenance.items() if k not in shared_provenance},
        "pictures": _packed([_picture_row(x, by_view[x.view].get(x.frame)) for x in pictures]),
        "referenceOffsets": _packed(
            [frame - x.frame for x in pictures for frame in sorted(x.references or ())]
        ),
        "ctuSize": encode.stored.head["ctu_size"] if encode.stored else None,
        "maps": {
            name: {"shape": array.shape[1:], "values": _packed(array[mapped])}
            for name, array in maps.items()
        },
    }


def _picture_row(picture: PictureRecord, node: Node | None) -> list[float | None]:
    numbers = [getattr(picture, name) for name in _PICTURE_FIELDS]
    numbers.append("".join(PICTURE_TYPES).find(picture.type.upper()))
    return [*numbers, *((node.depth, len(picture.references or ())) if node else (None, None))]


def _packed(values: ArrayLike | list[list[float | None]]) -> str:
    """The values as little-endian float32, deflated and in Base64. None becomes NaN."""
    return base64.b64encode(zlib.compress(np.array(values, dtype="<f4").tobytes(), 1)).decode()
