"""An encode from its first picture to its last, in one piece or in segments."""

from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress

from hmrc.encoders import Coding, Encoder, Features, encoder_for
from hmrc.encoding.outputs import WorkFolder
from hmrc.encoding.pipeline import Encode, Metrics, Progress
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.segments.encode import SegmentedEncode, remove_segments
from hmrc.encoding.segments.splitting import check_splittable
from hmrc.encoding.settings import Control, Outputs, Workers
from hmrc.encoding.targets.steering import Steering
from hmrc.errors import HmrcError, log
from hmrc.files import usable_cores
from hmrc.video import Clip

_LONG_PIXELS, _LONG_FRAMES = 1e8, 100  # such a clip takes half a minute in draft


def encode(
    views: Sequence[Clip],
    control: Control,
    coding: Coding,
    outputs: Outputs,
    progress: Progress = lambda count: None,
    work: WorkFolder | None = None,
    *,
    encoder: Encoder | None = None,
    has_spare_core: bool = True,
    warns_of_unused_roi: bool = True,
    mends_level: bool = True,
    maps_block_qps: bool = False,
    metrics: Metrics | None = None,
    workers: Workers | None = None,
) -> EncodeResult:
    """With `has_spare_core`, the stream is verified while it is being coded.

    A sweep turns `warns_of_unused_roi` off, since its region may be there only to be measured.
    It turns `mends_level` off too, so that all the streams of a curve have one level.
    With `maps_block_qps`, the result's map "qp" has a value for each block, and not for each CTU.
    """
    encoder, work = encoder or encoder_for(coding), work or WorkFolder(outputs.keep)
    with closing(started(views, control, coding, outputs, encoder, work)) as job:
        code(
            *(job, outputs, progress, workers or Workers()),
            has_spare_core=has_spare_core,
            maps_block_qps=maps_block_qps,
        )
        result = job.finish(outputs, warns_of_unused_roi, mends_level, metrics)
        if coding.segment:
            remove_segments(outputs)
        return result


def started(
    views: Sequence[Clip],
    control: Control,
    coding: Coding,
    outputs: Outputs,
    encoder: Encoder,
    work: WorkFolder,
) -> Encode:
    """An encode whose settings and outputs have been checked. The caller must close it."""
    kind = SegmentedEncode if coding.segment else Encode
    with ExitStack() as on_failure:
        job = on_failure.enter_context(closing(kind(views, control, coding, encoder, work)))
        job.check(outputs)
        on_failure.pop_all()
    return job


def code(
    job: Encode,
    outputs: Outputs,
    progress: Progress,
    workers: Workers,
    steering: Steering | None = None,
    attempt: int = 0,
    *,
    has_spare_core: bool = True,
    maps_block_qps: bool = False,
) -> None:
    """`attempt` counts the encodes that were made before for the same output."""
    job.announce()
    with job.working():
        if isinstance(job, SegmentedEncode):
            job.code(outputs, workers, maps_block_qps, progress, steering, attempt)
            return
        features = Features(reconstruction=bool(steering))
        job.plan(features, bool(outputs.trace), bool(outputs.budget), maps_block_qps)
        if has_spare_core:
            job.verify_early()
            _mention_segments(job)
        if job.stepper is None:
            progress(sum(map(len, job.encode_pass.request.views)))
        elif steering:
            steering.code_pictures(job.stepper, progress)
        while job.stepper and job.stepper.picture:
            job.stepper.step()
            progress(1)


def _mention_segments(job: Encode) -> None:
    if not job.stepper or usable_cores() == 1:
        return
    clip = job.encode_pass.request.views[0]
    if len(clip) >= _LONG_FRAMES and len(clip) * clip.format.pixels >= _LONG_PIXELS:
        with suppress(HmrcError):
            check_splittable(job.encode_pass, job.control)
            has_keyframes = job.encode_pass.sequence.intra_period
            flags = "--segment 2s" if has_keyframes else "--keyframes 2s --segment 2s"
            log.info(f"This encode uses one core; with {flags} it would use {usable_cores()}")
