"""What a user must know to judge an encode. Each warning is stored with its result."""

from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

from hmrc.allocators.recipes import PublishedMethod
from hmrc.encoders import CodedPicture
from hmrc.encoding.passes import EncodePass
from hmrc.encoding.settings import Outputs, OverChannel
from hmrc.errors import log
from hmrc.video import MUXERS, Clip

# HM spreads an error over the next 40 pictures, so a control needs more than that to correct it.
SETTLING_FRAMES = 60


def warn_of_losses(clip: Clip, outputs: Outputs) -> None:
    if clip.lost_metadata:
        log.warning(f"{clip.source}: the stream does not carry its {', '.join(clip.lost_metadata)}")
    lost = [track for track in clip.other_tracks if not (track == "audio" and outputs.audio)]
    if lost and outputs.stream and outputs.stream.suffix.lower() in MUXERS:
        remedy = "; --audio copies the audio" if "audio" in lost else ""
        log.warning(f"{outputs.stream}: lacks the {' and '.join(lost)} of {clip.source}{remedy}")


def warn_of_length(clip: Clip) -> None:
    if clip.frame_count < SETTLING_FRAMES:
        log.warning(
            f"the clip is too short for a rate control to settle, which takes {SETTLING_FRAMES} "
            "frames or more; its figures do not carry over to longer clips"
        )


def warn_of_unused_roi(roi: Path, encode_pass: EncodePass) -> None:
    if not encode_pass.source_access.has_seen_roi:
        log.warning(f"{roi}: {encode_pass.name} reads no region, so the stream is as without it")


def warn_of_delays(clip: Clip, encode_pass: EncodePass, pictures: Sequence[CodedPicture]) -> None:
    """Warn of what makes the delays over a channel unlike those of a real sender."""
    goal, name = encode_pass.goal, encode_pass.name
    if not isinstance(goal, OverChannel):
        return
    frames = [picture.frame for picture in pictures]
    if waited := max(map(int.__sub__, accumulate(frames, max), frames)):
        log.warning(
            "the pictures are reordered, which alone delays some by "
            f"{float(1000 * waited / clip.format.fps):.0f} ms; --preset ldp codes them in order"
        )
    if not goal.channel.start_bps:
        log.warning(
            f"{goal.channel.path}: the clip begins in an outage, so the method starts without "
            "knowing any capacity; --channel-start begins later"
        )
    unheeded = "frames before their capture, which the delays omit"
    if encode_pass.sequence.filter_sees_future:
        log.warning(f"HM's temporal filter looks at {unheeded}")
    if encode_pass.source_access.has_seen_future:
        log.warning(f"{name} looks at {unheeded}")
    if isinstance(encode_pass.allocator, PublishedMethod):
        log.warning(f"{name} aims at the channel's first capacity, and does not follow it")
