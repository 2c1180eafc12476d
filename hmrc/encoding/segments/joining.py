"""The segments' results, put together as those of one encode."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import pairwise, zip_longest
from pathlib import Path
from statistics import fmean
from typing import IO, TypeVar

import numpy as np
from numpy.typing import NDArray

from hmrc.bitstream.nal import SPS, split_units
from hmrc.encoders import Segment
from hmrc.encoding.segments import stored
from hmrc.encoding.segments.recording import checksum
from hmrc.encoding.segments.stored import CodedSegment
from hmrc.encoding.verification.decoding import decoding_differs
from hmrc.encoding.verification.views import Decoder, decode_views
from hmrc.errors import HmrcError
from hmrc.video import Clip, VideoFormat

_T = TypeVar("_T")


def by_frame(segments: Sequence[Segment], values: Sequence[Sequence[_T]]) -> list[_T]:
    """`values` has one for each frame that each segment has coded."""
    return [x for each, own in zip(segments, values, strict=True) for x in own[each.shares_first :]]


def join_streams(
    name: str,
    segments: Sequence[Segment],
    coded: Sequence[CodedSegment],
    folders: Sequence[Path],
    stream: Path,
) -> None:
    """`name` is the method's."""
    for segment, (earlier, later) in zip(segments[1:], pairwise(coded), strict=True):
        if earlier.features != replace(
            later.features, reconstruction=earlier.features.reconstruction
        ):
            raise HmrcError(
                f"{name}: cannot be split, as it asks for other settings, such as another QP "
                f"block size, from frame {segment.frames.start} on"
            )
        if segment.shares_first and earlier.checksums[-1] != later.checksums[0]:
            raise HmrcError(
                f"frame {segment.frames.start} came out differently in the two segments that share "
                "it, so these settings cannot be split; leave out --segment"
            )
    sps_payloads: set[bytes] = set()
    with stream.open("wb") as file:
        for folder in folders:
            file.write(part := (folder / stored.STREAM).read_bytes())
            sps_payloads |= {unit.payload for unit in split_units(part) if unit.kind == SPS}
    if len(sps_payloads) > 1:
        raise HmrcError("the segments' parameter sets differ, so these settings cannot be split")


def check_decoding(
    clip: Clip,
    stream: Path,
    format: VideoFormat,
    checksums: Sequence[int],
    recon: IO[bytes] | None,
    decoder: Decoder,
) -> None:
    """The whole stream must decode to the segments' reconstructions, which `recon` then gets."""
    if recon:
        recon.truncate(recon.seek(0))
    with closing(decode_views(stream, 1, format, decoder)[0]) as decoded:
        for index, (frame, expected) in enumerate(zip_longest(decoded, checksums)):
            if frame is None or checksum(frame) != expected:
                raise decoding_differs(clip, index, decoder)
            if recon:
                recon.writelines(plane.tobytes() for plane in frame)


def joined_maps(folders: Sequence[Path]) -> dict[str, NDArray[np.float32]]:
    """A map that a segment lacks has NaN there."""
    parts: list[dict[str, NDArray[np.float32]]] = []
    for folder in folders:
        with np.load(folder / stored.MAPS) as maps:
            parts.append(dict(maps))
    shapes = {name: values.shape[1:] for part in parts for name, values in part.items()}
    return {
        name: np.concatenate(
            [x.get(name, np.full((len(x["bits"]), *shape), np.nan, np.float32)) for x in parts]
        )
        for name, shape in shapes.items()
    }


def joined_results(coded: Sequence[CodedSegment]) -> dict[str, object]:
    """Times are summed, and other numbers that differ are averaged over the pictures."""
    results: dict[str, object] = {}
    for name, first in {k: v for each in reversed(coded) for k, v in each.results.items()}.items():
        given = ((each.results.get(name), len(each.pictures)) for each in coded)
        numbers = [(value, count) for value, count in given if isinstance(value, int | float)]
        if numbers and name.endswith("_seconds"):
            results[name] = sum(value for value, _ in numbers)
        elif len({value for value, _ in numbers}) > 1:
            results[name] = fmean(*zip(*numbers, strict=True))
        else:
            results[name] = first
    return results
