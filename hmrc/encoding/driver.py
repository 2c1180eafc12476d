"""An encode from its first picture to its last, in one piece or in segments."""

from collections.abc import Sequence
from contextlib import closing, suppress

from hmrc.encoders import Coding, Encoder, Features, encoder_for
from hmrc.encoding.outputs import WorkFolder
from hmrc.encoding.pipeline import Encode, Metrics, Progress
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.segments.encode import SegmentedEncode
from hmrc.encoding.segments.splitting import check_splittable
from hmrc.encoding.settings import Control, Outputs, Workers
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
    if coding.segment:
        with closing(SegmentedEncode(views, control, coding, encoder, work)) as split:
            split.check(outputs)
            split.announce()
            with split.working():
                split.code(outputs, workers or Workers(), maps_block_qps, progress)
            result = split.finish(outputs, warns_of_unused_roi, mends_level, metrics)
            split.remove_segments()
            return result
    with closing(Encode(views, control, coding, encoder, work)) as job:
        job.check(outputs)
        job.announce()
        with job.working():
            job.plan(Features(), bool(outputs.trace), bool(outputs.budget), maps_block_qps)
            if has_spare_core:
                job.verify_early()
                _mention_segments(job, control)
            while job.stepper and job.stepper.picture:
                job.stepper.step()
                progress(1)
        if job.stepper is None:
            progress(sum(map(len, views)))
        return job.finish(outputs, warns_of_unused_roi, mends_level, metrics)


def _mention_segments(job: Encode, control: Control) -> None:
    if not job.stepper or usable_cores() == 1:
        return
    clip = job.stepper.encode_pass.request.views[0]
    if len(clip) >= _LONG_FRAMES and len(clip) * clip.format.pixels >= _LONG_PIXELS:
        with suppress(HmrcError):
            check_splittable(job.stepper.encode_pass, control)
            has_keyframes = job.stepper.encode_pass.sequence.intra_period
            flags = "--segment 2s" if has_keyframes else "--keyframes 2s --segment 2s"
            log.info(f"This encode uses one core; with {flags} it would use {usable_cores()}")
