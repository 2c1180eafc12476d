"""A file size: the rate that leaves room for the container and the sound, and never goes over."""

import math
from dataclasses import replace

from hmrc.allocators import Picture
from hmrc.allocators.registry import Method
from hmrc.encoding.outputs import write_container
from hmrc.encoding.pipeline import Encode, Metrics
from hmrc.encoding.planning import blank_pass, with_structure
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.settings import Bitrate
from hmrc.encoding.stepping.stepper import Exchange, code_whole_pass
from hmrc.encoding.targets.attempts import Attempts
from hmrc.encoding.targets.kinds import SizeTarget
from hmrc.encoding.targets.search import next_guess
from hmrc.errors import log, muted
from hmrc.files import temporary_folder
from hmrc.units import MAX_BITS
from hmrc.video import MUXERS

_LARGEST_SHORTFALL, _AIMED_SHORTFALL = 0.01, 0.005  # shares of the size
_MOST_ATTEMPTS, _MOST_ATTEMPTS_OVER = 5, 8  # the second holds until one file is small enough
_LONGEST_STEP, _TELLING_STEP = 0.7, 0.15  # of the rate's logarithm; the second must change the size
_LEAST_SLOPE = 0.5  # of the logarithm of the size, over that of the rate


def encode_to_size(
    target: SizeTarget, method: Method, attempts: Attempts, metrics: Metrics | None
) -> EncodeResult:
    clip, limit_bytes = attempts.views[0], target.file_bytes
    raw_bytes = sum(len(view) * view.format.frame_bytes for view in attempts.views)

    def rate_bps(stream_bytes: float) -> int:
        bps = 8 * min(stream_bytes, 2 * raw_bytes) * clip.format.fps / len(clip)
        return min(max(round(bps), 1), MAX_BITS)

    job = attempts.start(Bitrate(rate_bps(limit_bytes), method))
    with attempts.preparing():
        blank_bytes, added_bytes = _blank_bytes(job, attempts)
    if blank_bytes > limit_bytes:
        with_audio = " with the audio" if job.audio else ""
        raise attempts.refusal(
            f"{target} is out of reach; even blank pictures take {blank_bytes:,}{with_audio}"
        )

    aimed_bytes = (1 - _AIMED_SHORTFALL) * limit_bytes
    bps, sizes, best_bytes = rate_bps(aimed_bytes - added_bytes), dict[int, int](), 0
    while True:
        written = attempts.code(Bitrate(bps, method))
        file_bytes = written.file.stat().st_size
        added_bytes = file_bytes - written.verified.files.stream.stat().st_size
        if best_bytes < file_bytes <= limit_bytes:
            best_bytes = file_bytes
            attempts.keep_latest({"target_bytes": limit_bytes, "file_bytes": file_bytes})
        is_stuck = any(
            abs(math.log(bps / x)) >= _TELLING_STEP
            and abs(file_bytes - other) <= _LARGEST_SHORTFALL * (file_bytes - added_bytes)
            and (file_bytes > limit_bytes) == (other > limit_bytes)
            for x, other in sizes.items()
        )
        sizes[bps] = file_bytes
        # Only the stream's own bytes follow the rate.
        levels = {math.log(x): math.log(max(size - added_bytes, 1)) for x, size in sizes.items()}
        goal = math.log(max(aimed_bytes - added_bytes, 1))
        guess_bps = math.exp(next_guess(levels, goal, 1, _LONGEST_STEP, _LEAST_SLOPE))
        bps = rate_bps(float(guess_bps / 8 * len(clip) / clip.format.fps))
        is_stuck |= bps in sizes and len({size > limit_bytes for size in sizes.values()}) == 1
        is_reached = best_bytes >= (1 - _LARGEST_SHORTFALL) * limit_bytes
        most_attempts = _MOST_ATTEMPTS if best_bytes else _MOST_ATTEMPTS_OVER
        if is_reached or is_stuck or bps in sizes or attempts.count >= most_attempts:
            break
        log.info(f"The file took {file_bytes:,} bytes; coding again at {bps / 1000:g} kb/s")

    if not best_bytes:
        raise attempts.refusal(f"{target} is out of reach; the nearest is {min(sizes.values()):,}")
    verdict = f"is out of reach{attempts.within_buffer}" if is_stuck else "was missed"
    warning = f"{target} {verdict}; the output has the nearest below it, {best_bytes:,}"
    return attempts.finish(metrics, None if is_reached else warning)


def _blank_bytes(job: Encode, attempts: Attempts) -> tuple[int, int]:
    """The size of the output with tiny blank pictures, and how much of it is not their stream."""
    output, request = attempts.outputs.stream, job.encode_pass.request
    if output is None or output.suffix.lower() not in MUXERS:
        return 0, 0
    # HM's options, such as tiles, may not fit so small a picture.
    coding = replace(request.coding, config=(), hm_options=(), htm_encoder=None, segment=None)
    display_order: list[int] = []

    def listen(exchange: Exchange) -> None:
        if isinstance(exchange.subject, Picture):
            display_order.append(exchange.subject.frame)

    with muted(), temporary_folder() as folder:
        blank = with_structure(blank_pass(replace(request, views=request.views[:1], coding=coding)))
        code_whole_pass(blank, folder, listen)
        (stream,), file = folder.glob("*.hevc"), folder / f"blank{output.suffix}"
        write_container(stream, display_order, file, blank.request.format, job.audio)
        return file.stat().st_size, file.stat().st_size - stream.stat().st_size
