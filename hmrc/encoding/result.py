"""What an encode gives back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class PictureRecord:
    view: int
    frame: int
    type: str
    bits: int  # every byte of the stream belongs to one picture
    target_bits: float | None  # what the control aimed this picture at
    qp: int
    psnr_y: float
    buffer_bits: float | None  # the decoder buffer's level after this picture; below 0 is dry
    delay_ms: float | None = None  # over a channel: from its capture until its last bit has left
    capacity_kbps: float | None = None  # that channel's, over the frame interval before it
    # The frames that it is predicted from; its own is the base view's. None if the encoder keeps
    # that to itself.
    references: tuple[int, ...] | None = None


@dataclass(frozen=True)
class EncodeResult:
    """What `encode` gives back. `summary` is what `hmrc encode --json` prints.

    It has `frames`, `kbps`, `target_kbps` and `rate_error_percent` (None without a target),
    `frame_error_percent` (the mean per frame of |bits − target/fps|), `psnr_y`, `psnr_u`,
    `psnr_v`, `psnr_yuv`, `psnr_y_pooled`, `psnr_y_worst` (of any frame), `seconds`, `cpu_seconds`,
    `coded_bit_depth`; with a buffer, `buffer_min_bits` and `buffer_underflows`; over a channel,
    `max_delay_ms` (the limit), `delay_median_ms`, `delay_p95_ms`, `delay_max_ms`, `late_percent`
    and `channel_use_percent`; with several views, `views`: each one's `kbps` and PSNRs; then the
    method's own figures, and the metrics that were asked for. With a target it has `attempts`;
    for a size, `target_bytes` and `file_bytes`; and for a metric such as `vmaf`, `target_vmaf`,
    `vmaf`, `crf` (the mean over the frames), `crf_min` and `crf_max`.
    """

    summary: dict[str, Any]
    provenance: dict[str, Any]  # input digests, settings, method, parameters, build, version
    pictures: list[PictureRecord]  # in coding order
    ctu_size: int
    # [picture, CTU row, CTU column]: "bits", "qp", and numbers that the allocator noted, else NaN.
    # Empty for an encoder that has no link.
    ctu_maps: dict[str, NDArray[np.float32]]
    warnings: tuple[str, ...] = ()  # the reasons to doubt this result
