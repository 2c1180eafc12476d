"""A segment's pictures, stream and quality, collected while it is coded."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmrc.allocators import Ctu, Picture, PictureId
from hmrc.bitstream.views import access_units
from hmrc.encoders import CodedFiles
from hmrc.encoding.passes import EncodePass
from hmrc.encoding.pipeline import own_results
from hmrc.encoding.segments import stored
from hmrc.encoding.segments.stored import CodedSegment, KeyPicture
from hmrc.encoding.stepping.journal import Journal
from hmrc.encoding.stepping.recorders import ResultRecorder
from hmrc.encoding.stepping.stepper import Exchange
from hmrc.encoding.targets.gauge import Gauge, MeasuredPart, PartMeter
from hmrc.encoding.verification.decoding import check_written
from hmrc.metrics.psnr import frame_mse
from hmrc.video import Frame, read_raw_frames


class Kept(NamedTuple):
    """What the encode's outputs need of each segment."""

    for_trace: bool
    for_budget: bool
    maps_block_qps: bool


def checksum(frame: Frame) -> int:
    return zlib.crc32(b"".join(plane.tobytes() for plane in frame))


class SegmentRecorder:
    """Collects a segment's pictures under the whole clip's frame numbers."""

    def __init__(
        self, encode_pass: EncodePass, folder: Path, kept: Kept, gauge: Gauge | None
    ) -> None:
        assert encode_pass.request.segment
        self._pass, self._segment, self._folder = encode_pass, encode_pass.request.segment, folder
        self.frame_offset = encode_pass.allocator.job.first_frame
        qps_per_ctu = encode_pass.sequence.blocks_per_ctu if kept.maps_block_qps else 1
        self._recorder = ResultRecorder(encode_pass.allocator.job.ctu_grid, qps_per_ctu)
        has_journal = kept.for_trace or kept.for_budget
        self._journal = Journal(folder, kept.for_budget) if has_journal else None
        frames = self._segment.frames[self._segment.shares_first :]
        frames = range(frames.start - self.frame_offset, frames.stop - self.frame_offset)
        self._meter = gauge and PartMeter(gauge, encode_pass.request, frames)
        self._parts: list[MeasuredPart] = []

    def add(self, exchanges: Sequence[Exchange], keys: Mapping[int, KeyPicture]) -> int:
        """Those of one picture. Returns 0 if the segment before has that picture, and else 1."""
        *of_ctus, own = exchanges
        picture = own.subject
        assert isinstance(picture, Picture)
        frame = picture.frame + self.frame_offset
        if self._segment.shares_first and frame == self._segment.frames.start:
            return 0
        for part in (
            self._meter.add(picture.frame, own.outcome.reconstruction) if self._meter else ()
        ):
            self._parts.append(part._replace(first_frame=part.first_frame + self.frame_offset))
        references = tuple(PictureId(0, x.frame + self.frame_offset) for x in picture.references)
        picture = replace(picture, frame=frame, references=references)
        renumbered = [
            each._replace(subject=replace(ctu, picture=picture))
            for each in of_ctus
            if isinstance(ctu := each.subject, Ctu)
        ]
        notes = keys[frame].notes if frame in keys else own.notes
        for exchange in *renumbered, own._replace(subject=picture, notes=notes):
            self._recorder(exchange)
            if self._journal:
                self._journal(exchange)
        return 1

    def finish(self, files: CodedFiles, warnings: list[str]) -> CodedSegment:
        encode_pass = self._pass
        (clip,), pictures = encode_pass.request.coded_views, self._recorder.pictures
        format = replace(clip.format, bit_depth=encode_pass.sequence.bit_depth)
        check_written(files.recons[0], len(clip) * format.frame_bytes)
        units = access_units(files.stream.read_bytes())
        dropped_bytes = sum(map(len, units[: self._segment.shares_first]))
        check_written(files.stream, dropped_bytes + sum(each.bits for each in pictures) // 8)
        (self._folder / stored.STREAM).write_bytes(files.stream.read_bytes()[dropped_bytes:])
        maps: dict[str, Any] = self._recorder.ctu_maps()
        np.savez_compressed(self._folder / stored.MAPS, **maps)
        if self._journal:
            self._journal.save_entries(self._folder / stored.JOURNAL)

        mses, checksums = [], []
        for source, coded in zip(clip, read_raw_frames(files.recons[0], format), strict=True):
            mses.append(frame_mse(source, coded, clip.format.bit_depth, format.bit_depth))
            checksums.append(checksum(coded))
        access, features = encode_pass.source_access, encode_pass.request.features
        return CodedSegment(
            *(pictures, mses, checksums, features, own_results(encode_pass), warnings, 0),
            *(access.has_seen_future, access.has_seen_roi, self._parts),
        )

    def close(self) -> None:
        if self._journal:
            self._journal.close()
