"""An encode's figures, from its pictures' sizes and distortions."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, median
from typing import Any

import numpy as np

from hmrc.allocators import Buffer
from hmrc.encoders import CodedPicture
from hmrc.encoding.channel.sender import Sender
from hmrc.encoding.result import PictureRecord
from hmrc.encoding.settings import Bitrate, Control, OverChannel
from hmrc.encoding.verification.decoding import FrameMses
from hmrc.metrics.accuracy import buffer_levels_bits, rate_error_percent
from hmrc.metrics.psnr import psnr_db, psnr_summary, warn_of_lossless
from hmrc.video import Clip


def summarise(
    clip: Clip,
    pictures: Sequence[CodedPicture],
    mses: Sequence[FrameMses],
    control: Control,
    buffer: Buffer | None,
) -> tuple[dict[str, Any], list[PictureRecord]]:
    """`clip` is the base view; `mses` has an entry per view."""
    fps = float(clip.format.fps)
    target_bps = control.bps if isinstance(control, Bitrate) else None
    access_unit_bits: dict[int, int] = {}  # in coding order
    for picture in pictures:
        access_unit_bits[picture.frame] = access_unit_bits.get(picture.frame, 0) + picture.bits
    bps = fmean(access_unit_bits.values()) * fps

    summary: dict[str, Any] = {"frames": clip.frame_count, "kbps": bps / 1000}
    summary |= dict.fromkeys(["target_kbps", "rate_error_percent", "frame_error_percent"])
    if target_bps is not None:
        errors = [rate_error_percent(bits * fps, target_bps) for bits in access_unit_bits.values()]
        summary["target_kbps"] = target_bps / 1000
        summary["rate_error_percent"] = rate_error_percent(bps, target_bps)
        summary["frame_error_percent"] = fmean(map(abs, errors))
    summary |= dict.fromkeys(["psnr_y", "psnr_u", "psnr_v"])
    summary |= psnr_summary([frame for view in mses for frame in view])
    warn_of_lossless([frame for view in mses for frame in view])
    if len(mses) > 1:
        summary["views"] = []
        for view, frame_mses in enumerate(mses):
            kbps = fmean(picture.bits for picture in pictures if picture.view == view) * fps / 1000
            summary["views"].append({"kbps": kbps, **psnr_summary(frame_mses)})

    levels: dict[int, float] = {}
    if buffer is not None:
        sizes = access_unit_bits.values()
        level_bits = buffer_levels_bits(
            sizes, buffer.max_rate_bps, buffer.size_bits, fps, buffer.initial_fullness
        )
        levels = dict(zip(access_unit_bits, level_bits.tolist(), strict=True))
        summary["buffer_min_bits"] = min(levels.values())
        summary["buffer_underflows"] = sum(level < 0 for level in levels.values())

    records = [
        PictureRecord(
            **picture._asdict(),
            psnr_y=psnr_db(mses[picture.view][picture.frame][0], 8),
            buffer_bits=levels.get(picture.frame),
        )
        for picture in pictures
    ]
    if isinstance(control, OverChannel):
        figures, records = _sent_over(control, clip, records)
        summary |= figures
    return summary, records


def _sent_over(
    goal: OverChannel, clip: Clip, pictures: Sequence[PictureRecord]
) -> tuple[dict[str, float], list[PictureRecord]]:
    """The channel's use counts what has left by the clip's end, so it cannot pass 100 %."""
    sender, records, delays_ms = Sender(goal.channel, clip.format.fps), [], []
    for picture in pictures:
        sender = sender.at(picture.frame).after(picture.bits)
        delays_ms.append(sender.delay_ms(picture.frame))
        capacity_kbps = sender.queue.capacity_bps / 1000
        records.append(replace(picture, delay_ms=delays_ms[-1], capacity_kbps=capacity_kbps))
    end, limit_ms = sender.at(clip.frame_count).queue, round(1000 * goal.max_delay_s, 6)
    sent_bits = sum(picture.bits for picture in pictures) - end.waiting_bits
    offered_bits = sum(end.past_capacities_bps) / float(clip.format.fps)
    return {
        "max_delay_ms": limit_ms,
        "delay_median_ms": median(delays_ms),
        "delay_p95_ms": float(np.percentile(delays_ms, 95)),
        "delay_max_ms": max(delays_ms),
        "late_percent": 100 * fmean(delay > limit_ms for delay in delays_ms),
        "channel_use_percent": min(100 * sent_bits / offered_bits, 100.0) if offered_bits else 0.0,
    }, records
