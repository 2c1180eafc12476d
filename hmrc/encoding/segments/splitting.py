"""Where a clip is split, and what cannot be split."""

from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise

from hmrc.encoders import Ability, Segment, nearest_frame
from hmrc.encoding.passes import EncodePass
from hmrc.encoding.settings import Control, OverChannel, Replay
from hmrc.errors import HmrcError


def check_splittable(encode_pass: EncodePass, control: Control) -> None:
    request, name = encode_pass.request, encode_pass.name
    steers_buffer = request.coding.buffer and encode_pass.goal
    for is_refused, reason in (
        (Ability.SEGMENTS not in encode_pass.encoder.abilities, "it is for hmrc's own encoder"),
        (len(request.views) > 1, "it is for one view"),
        (isinstance(control, Replay), "a budget file is replayed in one piece"),
        (isinstance(control, OverChannel), "over a channel, each picture waits for those before"),
        (request.coding.hrd, "--hrd signals the buffer's level, which no segment knows by itself"),
        (
            steers_buffer and not encode_pass.allocator._plans_segments,
            f"{name} cannot keep to a buffer across the joins; lookahead can",
        ),
    ):
        if is_refused:
            raise HmrcError(f"--segment cannot be used here: {reason}")


def split(encode_pass: EncodePass) -> list[Segment]:
    """Each segment ends at the key frame that gives it the nearest length."""
    request, sequence = encode_pass.request, encode_pass.sequence
    clip, length = request.views[0], request.coding.segment
    assert length
    frame_count, wanted = len(clip), max(nearest_frame(length.frames(clip.format.fps)), 1)
    keyframes, idr_frames, closed = _keyframes(encode_pass)
    if len(keyframes) < 2 and frame_count > wanted:
        raise HmrcError(
            f"{clip.source}: has no key frame to split at, after its first; --keyframes sets some"
        )
    starts, places = [0], [*keyframes, frame_count]
    while starts[-1] < frame_count:
        after = bisect(places, starts[-1] + wanted - 1)
        nearby = (x for x in places[after - 1 : after + 1] if x > starts[-1])
        start = min(nearby, key=lambda x: abs(x - starts[-1] - wanted))
        # The few frames after a late key frame are not worth a segment.
        starts.append(start if frame_count - start >= max(wanted / 4, 2) else frame_count)

    segments = []
    for start, end in pairwise(starts):
        frames = range(start, end + (end < frame_count and end not in closed))
        reach = sequence.filter_reach_frames
        segments.append(
            Segment(
                frames,
                poc=start - idr_frames[bisect(idr_frames, start) - 1],
                margins=(min(reach, start), min(reach, frame_count - frames.stop)),
                shares_first=start > 0 and start not in closed,
                shares_last=frames.stop > end,
            )
        )
    return segments


def _keyframes(encode_pass: EncodePass) -> tuple[Sequence[int], Sequence[int], set[int]]:
    """All key frames; the IDR pictures; and those of them that no earlier frame is coded after."""
    request, sequence = encode_pass.request, encode_pass.sequence
    if structure := request.structure:
        idrs = [(i, x.frame) for i, x in enumerate(structure.pictures) if x.type == "IDR"]
        closed = {frame for index, frame in idrs if index == frame}
        return structure.keyframes, [frame for _, frame in idrs], closed
    period = sequence.intra_period if sequence.keyframe_type else None
    keyframes = range(0, len(request.views[0]), period or len(request.views[0]))
    if sequence.keyframe_type != "IDR":
        return keyframes, [0], set()
    return keyframes, keyframes, set() if sequence.is_reordered else set(keyframes)
