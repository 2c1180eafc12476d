"""An encode's figures, from its pictures' sizes and distortions."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from hmrc.allocators import Buffer
from hmrc.allocators.messages import MAX_QP
from hmrc.encoding.recorders import CodedPicture
from hmrc.encoding.result import PictureRecord
from hmrc.encoding.verification import FrameMses
from hmrc.errors import log
from hmrc.metrics.accuracy import buffer_levels_bits, rate_error_percent
from hmrc.metrics.psnr import psnr_db, psnr_summary, warn_of_lossless
from hmrc.video import Clip

_MISSED_PERCENT = 10
_NEAR_QP_LIMIT = 3


def summarise(
    clip: Clip,
    pictures: Sequence[CodedPicture],
    mses: Sequence[FrameMses],
    target_bps: int | None,
    buffer: Buffer | None,
) -> tuple[dict[str, Any], list[PictureRecord]]:
    """`clip` is the base view; `mses` has an entry per view."""
    fps = float(clip.format.fps)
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
            *picture,
            psnr_y=psnr_db(mses[picture.view][picture.frame][0], 8),
            buffer_bits=levels.get(picture.frame),
        )
        for picture in pictures
    ]
    return summary, records


def warn_of_misses(summary: dict[str, Any], pictures: Sequence[CodedPicture]) -> None:
    error_percent = summary["rate_error_percent"] or 0
    if abs(error_percent) > _MISSED_PERCENT:
        log.warning(
            f"the encode reached {summary['kbps']:.6g} kb/s for a target of "
            f"{summary['target_kbps']:.6g} kb/s{_cause_of_miss(error_percent, pictures)}"
        )
    if count := summary.get("buffer_underflows"):
        log.warning(f"the decoder's buffer runs dry at {count} of the frames")


def _cause_of_miss(error_percent: float, pictures: Sequence[CodedPicture]) -> str:
    """A control that overspends early also ends at QP 51, so the last pictures alone say little."""
    qps = [picture.qp for picture in pictures[len(pictures) // 2 :]]
    if error_percent > 0 and min(qps) >= MAX_QP - _NEAR_QP_LIMIT:
        early = ", or its first pictures took too much" if pictures[0].qp < min(qps) else ""
        return f" even at QP {min(qps)}, so the target seems too low for this clip{early}"
    if error_percent < 0 and max(qps) <= _NEAR_QP_LIMIT:
        return f" even at QP {max(qps)}, so the target seems too high for this clip"
    return ""
