"""Warnings of what an encode got wrong: its rate, its buffer, its delay, and ruined frames."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from hmrc.allocators import Buffer
from hmrc.allocators.messages import MAX_QP
from hmrc.encoding.result import PictureRecord
from hmrc.encoding.verification.decoding import FrameMses
from hmrc.errors import log
from hmrc.metrics.psnr import rescaled
from hmrc.metrics.quality_drops import DROP_DB, dropped_frames
from hmrc.units import runs_of
from hmrc.video import Clip

_NEAR_QP_LIMIT = 3
_NEARLY_LOSSLESS_DB = 55
_FEW_FRAMES = 16
_MOST_RUNS_NAMED = 8


def warn_of_misses(
    summary: Mapping[str, Any],
    pictures: Sequence[PictureRecord],
    buffer: Buffer | None,
    warned_percent: float,
) -> None:
    if abs(summary["rate_error_percent"] or 0) > warned_percent:
        log.warning(
            f"the encode reached {summary['kbps']:.6g} kb/s for a target of "
            f"{summary['target_kbps']:.6g} kb/s{_cause_of_miss(summary, pictures, buffer)}"
        )
    if count := summary.get("buffer_underflows"):
        log.warning(f"the decoder's buffer runs dry at {count} of the frames")
    if summary.get("late_percent", 0) > 50:
        log.warning(
            "most pictures are late, so the channel may be too slow for this clip; check its "
            "units, or give --channel-scale or a longer --max-delay"
        )


def warn_of_dropped_quality(views: Sequence[Clip], mses: Sequence[FrameMses]) -> None:
    for view, (clip, view_mses) in enumerate(zip(views, mses, strict=True)):
        if frames := _dropped_frames(clip, view_mses):
            subject = f"frame {frames[0]}" if len(frames) == 1 else f"frames {_as_runs(frames)}"
            log.warning(
                f"in {subject}{f' of view {view}' * (len(views) > 1)}, Y-PSNR is {DROP_DB} dB or "
                "more below the neighbouring frames', and the source gives no cause"
            )


def _dropped_frames(clip: Clip, mses: FrameMses) -> list[int]:
    depth = clip.format.bit_depth
    return dropped_frames([each[0] for each in mses], lambda n: rescaled(clip.frame(n).y, depth, 8))


def _as_runs(frames: Sequence[int]) -> str:
    """As in "3, 7 to 9"."""
    runs = runs_of(frames)
    texts = [f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in runs]
    more = sum(map(len, runs[_MOST_RUNS_NAMED:]))
    return ", ".join(texts[:_MOST_RUNS_NAMED]) + f" and {more} more" * bool(more)


def _cause_of_miss(
    summary: Mapping[str, Any], pictures: Sequence[PictureRecord], buffer: Buffer | None
) -> str:
    """A control that overspends early also ends at QP 51, so the last pictures alone say little."""
    later = pictures[len(pictures) // 2 :]
    qps, is_over = [picture.qp for picture in later], summary["rate_error_percent"] > 0
    if is_over and min(qps) >= MAX_QP - _NEAR_QP_LIMIT:
        early = ", or its first pictures took too much" if pictures[0].qp < min(qps) else ""
        return f" even at QP {min(qps)}, so the target seems too low for this clip{early}"
    if not is_over and max(qps) <= _NEAR_QP_LIMIT:
        return f" even at QP {max(qps)}, so the target seems too high for this clip"
    if not is_over and min(picture.psnr_y for picture in later) >= _NEARLY_LOSSLESS_DB:
        return " and is nearly lossless, so the target seems too high for this clip"
    if not is_over and buffer and _has_overflowed(summary, pictures, buffer):
        return ", as the buffer was full where there was little to code, and hmrc does not pad"
    return ", as so few frames cannot be steered closer" if summary["frames"] < _FEW_FRAMES else ""


def _has_overflowed(
    summary: Mapping[str, Any], pictures: Sequence[PictureRecord], buffer: Buffer
) -> bool:
    """Whether it was full for long enough to turn away half of the bits that are missing."""
    levels_bits = ((picture.buffer_bits or 0) + picture.bits for picture in pictures)
    full_share = fmean(bits >= buffer.size_bits - 1 for bits in levels_bits)
    missing_bps = 1000 * (summary["target_kbps"] - summary["kbps"])
    return bool(full_share * buffer.max_rate_bps >= missing_bps / 2)
