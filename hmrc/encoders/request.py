"""What an encoder is asked to code, and the sequence parameters that follow from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from hmrc.allocators import PictureId
from hmrc.allocators.structure import Structure
from hmrc.encoders.coding import Coding
from hmrc.video import Clip, VideoFormat
from hmrc.video.roi import Roi


@dataclass(frozen=True)
class Features:
    """The optional features of an encoder that an allocator, or the caller of a run, needs."""

    qp_block_size: int | None = None
    reconstruction: bool = False
    details: bool = False
    slice_offsets: bool = False
    temporal_filter: bool = True  # False turns the preset's filter off


@dataclass(frozen=True)
class Segment:
    """A range of frames that is coded by itself, but as a part of the whole clip's stream."""

    frames: range
    poc: int  # of the first of them, in that stream
    margins: tuple[int, int]  # the frames before and after them that the encoder's filter may read
    shares_first: bool  # whether the segment before codes the first frame too
    shares_last: bool
    is_own_clip: bool = False  # whether the request's views are these frames alone, from 0 on
    proposals_bps: int = 0  # the rate that HM's control aims at, if it is not the request's

    @property
    def own_frames(self) -> range:
        """Without the next segment's key frame."""
        return self.frames[: len(self.frames) - self.shares_last]


@dataclass(frozen=True)
class Request:
    """One pass over a range of frames: a `Clip` may be any stretch of its file."""

    views: Sequence[Clip]
    coding: Coding
    roi: Roi | None = None
    qp: int | None = None  # the base QP, in place of the preset's
    bitrate_bps: int = 0  # of all views together
    crf: float | None = None
    proposes_preset: bool = False  # a method decides, and is proposed the fixed QPs of `qp`
    rate_model: str = "hm16"  # which of HM's controls runs, or makes the proposals
    keeps_buffer: bool = False  # whether that control must keep to `coding.buffer`
    picture_qps: Mapping[PictureId, int] | None = None  # for `Ability.PICTURE_QPS`
    keyframes: tuple[int, ...] = ()  # all of them, unless they are left to the preset
    key_interval: int | None = None  # their distance, if they do not come from --keyframes
    cuts: tuple[int, ...] = ()  # the key frames that are there for a scene cut
    structure: Structure | None = None  # in place of the preset's GOP table
    segment: Segment | None = None  # the only frames to code
    features: Features = Features()
    is_fast: bool = False  # a trial encode, which may trade some bits for speed
    is_outline: bool = False  # only the pictures' types and references are wanted

    @property
    def format(self) -> VideoFormat:
        return self.views[0].format

    @property
    def first_coded_frame(self) -> int:
        return self.segment.frames.start if self.segment and not self.segment.is_own_clip else 0

    @property
    def coded_views(self) -> Sequence[Clip]:
        count = len(self.segment.frames if self.segment else self.views[0])
        return [view.stretch(self.first_coded_frame, count) for view in self.views]

    @property
    def has_rate_control(self) -> bool:
        return bool(self.bitrate_bps) or self.crf is not None or self.proposes_preset

    def without_control(self) -> "Request":
        """The same pictures in the same structure, for a trial encode."""
        return Request(
            *(self.views, self.coding, self.roi),
            keyframes=self.keyframes,
            key_interval=self.key_interval,
            cuts=self.cuts,
            structure=self.structure,
            segment=self.segment,
        )

    def as_own_clip(self) -> "Request":
        """Its segment as a clip of its own."""
        assert self.segment
        roi = self.roi and self.roi.stretch(self.segment.frames)
        segment = replace(self.segment, is_own_clip=True)
        return replace(self, views=self.coded_views, roi=roi, segment=segment)


@dataclass(frozen=True)
class SequenceParameters:
    """What the preset, the configuration files and HM's options come to for one request."""

    bit_depth: int
    ctu_size: int
    qp_block_size: int
    gop_size: int
    intra_period: int | None  # None when only the first picture is intra
    keyframe_type: Literal["CRA", "IDR"] | None  # of the preset's intra pictures
    is_reordered: bool
    base_qp: int
    has_slice_offsets: bool
    has_temporal_filter: bool
    filter_sees_future: bool
    filter_reach_frames: int  # on either side, whenever it runs
    analyses_source: bool  # for the temporal filter or importance mapping, which use `base_qp`
    files: Sequence[Path]  # the user's configuration files, and the files that those name

    @property
    def min_qp(self) -> int:
        return -6 * (self.bit_depth - 8)

    @property
    def blocks_per_ctu(self) -> int:
        return (self.ctu_size // self.qp_block_size) ** 2
