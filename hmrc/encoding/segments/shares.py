"""A segment as a clip of its own with a share of the bits, for a method that sees no further."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmrc.allocators.registry import allocator_errors
from hmrc.encoders import Request, Segment
from hmrc.encoding.passes import EncodePass
from hmrc.encoding.settings import Bitrate
from hmrc.errors import HmrcError

_MOST_FRAMES_KEPT = 4


def shares_of_bits(encode_pass: EncodePass, segments: Sequence[Segment]) -> list[float | None]:
    """From the allocator's hook, or else by the count of frames. None where there is no rate."""
    allocator, frames = encode_pass.allocator, [each.own_frames for each in segments]
    with allocator_errors(encode_pass.name):
        given = allocator.plan_segments(allocator.job, frames)
        shares = np.array(list(map(len, frames)) if given is None else list(given), float)
    if shares.shape != (len(frames),) or not all(0 < share < math.inf for share in shares):
        raise HmrcError(
            f"{encode_pass.name}: plan_segments must give a number above 0 for each of the "
            f"{len(frames)} segments"
        )
    if not isinstance(encode_pass.goal, Bitrate):
        return [None] * len(frames)
    return list((allocator.job.total_bits * shares / shares.sum()).tolist())


def with_share(
    goal: Bitrate, request: Request, bits: float, last_bits: float | None, whole: EncodePass
) -> tuple[Bitrate, Request]:
    """The rate at which the segment's own frames get those bits.

    HM's control would not hold `last_bits` back for the next key frame. It keeps what any GOP's
    first picture gets, which is about half of the GOP's bits, or four frames' in a long GOP.
    """
    segment, fps = request.segment, float(request.format.fps)
    assert segment
    frame_bits = bits / len(segment.own_frames)
    last_bits = last_bits if whole.sequence.is_reordered else None  # see `hides_last`
    kept_by_hm = frame_bits * min(max(whole.sequence.gop_size / 2, 1), _MOST_FRAMES_KEPT)
    own_bps, hms_bps = (
        max(round((bits + last * segment.shares_last) * fps / len(segment.frames)), 1)
        for last in (last_bits or frame_bits, kept_by_hm)
    )
    segment = replace(segment, proposals_bps=hms_bps)
    return replace(goal, bps=own_bps), replace(request, segment=segment)


def hides_last(encode_pass: EncodePass) -> bool:
    """Whether the method is not told of the next segment's key frame.

    In low delay that picture comes last, so the method could not make up for misjudging its size.
    """
    segment = encode_pass.request.segment
    assert segment
    return segment.is_own_clip and segment.shares_last and not encode_pass.sequence.is_reordered


def without_last(encode_pass: EncodePass) -> EncodePass:
    request, segment = encode_pass.request, encode_pass.request.segment
    assert segment
    segment = replace(segment, frames=segment.own_frames, shares_last=False, proposals_bps=0)
    views = [view.stretch(0, len(segment.frames)) for view in request.views]
    return replace(encode_pass, request=replace(request, views=views, segment=segment))
