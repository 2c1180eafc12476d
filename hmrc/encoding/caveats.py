"""What a user must know to judge an encode. Each warning is stored with its result."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from hmrc.allocators.recipes import PublishedMethod
from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.configure import overridden
from hmrc.encoders.hm.levels import levels
from hmrc.encoding.passes import RateControl
from hmrc.encoding.settings import Coding, Outputs, OverChannel
from hmrc.encoding.stepping.recorders import CodedPicture
from hmrc.errors import log
from hmrc.video import MUXERS, Clip

# HM spreads an error over the next 40 pictures, so a control needs more than that to work it off.
SETTLING_FRAMES = 60


def warn_of_settings(clip: Clip, coding: Coding, config: Config) -> None:
    """`config` is the one that HM runs with."""
    used = config.values | {"FramesToBeEncoded": str(clip.frame_count)}
    used.setdefault("OutputBitDepth", str(config.bit_depth))
    used.setdefault("ChromaFormatIDC", clip.format.chroma)
    for notice in *config.notices, *overridden(config, used):
        log.warning(notice)
    if coding.hrd and not coding.buffer:
        log.warning("--hrd signals only the frame rate, as there is no --max-rate and --buffer")


def warn_of_tracks(clip: Clip, outputs: Outputs) -> None:
    if clip.other_tracks and outputs.stream and outputs.stream.suffix.lower() in MUXERS:
        tracks = " and ".join(clip.other_tracks)
        log.warning(
            f"{outputs.stream}: holds video alone; the {tracks} of {clip.source} is left out"
        )


def warn_of_length(clip: Clip) -> None:
    if clip.frame_count < SETTLING_FRAMES:
        log.warning(
            f"the clip is too short for a rate control to settle, which takes {SETTLING_FRAMES} "
            "frames or more; its figures do not carry over to longer clips"
        )


def warn_of_unused_roi(roi: Path, rate_control: RateControl) -> None:
    if not rate_control.foresight.has_seen_roi:
        log.warning(f"{roi}: {rate_control.name} reads no region, so the stream is as without it")


def warn_of_delays(clip: Clip, rate_control: RateControl, pictures: Sequence[CodedPicture]) -> None:
    """What a live sender could not do, or should not."""
    goal, name = rate_control.goal, rate_control.name
    if not isinstance(goal, OverChannel):
        return
    frames = [picture.frame for picture in pictures]
    if held := max(map(int.__sub__, accumulate(frames, max), frames)):
        log.warning(
            "the pictures are reordered, which alone delays some by "
            f"{float(1000 * held / clip.format.fps):.0f} ms; --preset ldp codes them in order"
        )
    if not goal.channel.start_bps:
        log.warning(
            f"{goal.channel.path}: the clip begins in an outage, so the method starts without "
            "knowing any capacity; --channel-start begins later"
        )
    config, unheeded = rate_control.config, "frames before their capture, which the delays omit"
    if config.integer("TemporalFilter", 0) and config.integer("TemporalFilterFutureRefs", 4):
        log.warning(f"HM's temporal filter looks at {unheeded}")
    if rate_control.foresight.has_seen_future:
        log.warning(f"{name} looks at {unheeded}")
    if isinstance(rate_control.allocator, PublishedMethod):
        log.warning(f"{name} aims at the channel's first capacity, and does not follow it")


def warn_of_level(clip: Clip, config: Config, pictures: Sequence[CodedPicture]) -> None:
    """Each view is a layer, with that level to itself."""
    format = replace(clip.format, bit_depth=config.bit_depth)
    views = [[p.bits for p in pictures if p.view == view] for view in {p.view for p in pictures}]
    holding = [
        x for x in (config.level, *levels()) if all(x.holds_stream(format, v) for v in views)
    ]
    if (level := holding[0]) != config.level:
        most_bps, most_bits = config.level.buffer(format)
        limits = f"{most_bps / 1000:,.0f} kb/s through a buffer of {most_bits / 1000:,.0f} kbit"
        if not config.level.holds_pictures(format):
            limits = "only smaller or fewer pictures"
        tier = " --Tier=high" * (level.tier == "high")
        log.warning(
            f"the stream breaks its {config.level}, which allows {limits}; for one that conforms, "
            f"add: -- --Level={level.number}{tier}"
        )
