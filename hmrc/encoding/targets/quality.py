"""A value of a metric: a search on samples, a corrected encode, and another if that misses."""

import math
from dataclasses import replace

import numpy as np

from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.registry import Method
from hmrc.encoders import Ability, encoder_for
from hmrc.encoding.measuring import StreamMetrics
from hmrc.encoding.passes import EncodePass
from hmrc.encoding.planning import with_structure
from hmrc.encoding.result import EncodeResult
from hmrc.encoding.segments.encode import segments_folder
from hmrc.encoding.segments.splitting import split
from hmrc.encoding.segments.tasks import PackedMetric, key_of
from hmrc.encoding.settings import Crf
from hmrc.encoding.targets.attempts import Attempts
from hmrc.encoding.targets.correction import CrfCorrection
from hmrc.encoding.targets.gauge import Gauge
from hmrc.encoding.targets.kinds import QualityTarget
from hmrc.encoding.targets.samples import Samples
from hmrc.encoding.targets.search import (
    FIRST_CRF,
    QualityForecast,
    WholeEncodes,
    sample_ranges,
    search,
    valid_crf,
)
from hmrc.encoding.targets.steering import Steering
from hmrc.errors import HmrcError, log, muted
from hmrc.execution.user_code import PackedCode
from hmrc.files import digest_of, usable_cores
from hmrc.metrics.catalogue import check_metrics_apply

# Little is predicted from a sample's pictures, so they are coded worse than in the whole clip: by
# about one step of CRF at this length, and by less in a longer sample.
_ONE_STEP_WORSE_FRAMES = 17


def encode_to_quality(
    target: QualityTarget, method: Method, attempts: Attempts, others: StreamMetrics | None
) -> EncodeResult:
    """`others` are the metrics that were asked for besides."""
    gauge, whole = Gauge(target.request, target.key), _checked(target, method, attempts)
    views, goal = attempts.views, gauge.scale.distortion(target.value)
    samples = _samples(target, method, attempts, gauge, whole)
    with attempts.preparing():
        forecast = _forecast(samples, goal, attempts)
    _refuse_what_cannot_be_had(target, forecast, attempts)

    sample_frames = len(samples.ranges[0])
    lacks_references = sample_frames < len(views[0]) and whole.sequence.intra_period != 1
    offset = lacks_references * _ONE_STEP_WORSE_FRAMES / sample_frames
    correction = CrfCorrection(forecast, target.value, offset)
    steering = Steering(target, gauge, correction) if gauge.adds_up and len(views) == 1 else None
    measure = StreamMetrics([gauge.request], views, whole.request.roi)
    tried, crf = WholeEncodes(forecast, target.value), correction.crf
    while True:
        verified = attempts.code(Crf(crf, method), steering).verified
        with muted():  # of lossless pictures, which the encode itself warns of
            scores = measure(verified.files.stream, whole.sequence.bit_depth, verified.decoder)
        crfs = correction.crfs if steering else np.array([crf])
        crf, value = valid_crf(float(crfs.mean())), scores[target.key]
        if tried.add(crf, value, is_steady=not np.ptp(crfs)):
            used = {"crf": crf, "crf_min": float(crfs.min()), "crf_max": float(crfs.max())}
            attempts.keep_latest(used | {f"target_{target.key}": target.value} | scores)
        if (next_crf := tried.next_crf()) is None:
            break
        crf, steering = next_crf, None
        log.info(f"The encode reached {target.key}={value:.5g}; coding again at CRF {crf:g}")

    crf, value = tried.best
    verdict = f"is out of reach{attempts.within_buffer * (crf < MAX_QP)}"
    verdict = verdict if tried.is_stuck else "was missed"
    miss = f"{target} {verdict}; the output has the nearest, {value:.5g}, at CRF {crf:g}"
    rest = [x for x in others.requests if x.family != target.request.family] if others else []
    metrics = replace(measure, requests=rest) if rest else None
    return attempts.finish(metrics, None if tried.has_reached else miss)


def _checked(target: QualityTarget, method: Method, attempts: Attempts) -> EncodePass:
    """Refuse now what would fail after the search."""
    coding, clip, encoder = attempts.coding, attempts.views[0], encoder_for(attempts.coding)
    need = f"--target {target} is a search over CRF"
    if Ability.CRF not in encoder.abilities:
        raise HmrcError(f"{need}, which {encoder} does not follow; hmrc's own encoder does")
    if not method.create().follows_crf:
        raise HmrcError(f"{need}, which {method.name} does not follow; lookahead does")
    if coding.buffer_s:
        raise HmrcError(f"with --target {target}, --buffer needs --max-rate")
    is_of_chroma = target.key.endswith(("_u", "_v", "_yuv")) and not target.request.is_own
    if is_of_chroma and clip.format.chroma == "400":
        raise HmrcError(f"{clip.source}: is grey, so it has no {target.key}")
    whole = attempts.start(Crf(FIRST_CRF, method)).encode_pass
    try:
        check_metrics_apply([target.request], clip.format, whole.request.roi)
    except HmrcError as error:
        raise HmrcError(f"{clip.source}: {error}") from error
    if coding.segment:
        with muted():
            split(with_structure(whole))
    return whole


def _samples(
    target: QualityTarget, method: Method, attempts: Attempts, gauge: Gauge, whole: EncodePass
) -> Samples:
    kept_as = None
    if attempts.coding.segment:
        key = key_of(whole, Crf(FIRST_CRF, method), PackedCode(method))
        name = f"samples-{digest_of([key, PackedMetric(target).digest])}"
        kept_as = segments_folder(attempts.outputs) / name
    ranges, jobs = sample_ranges(len(attempts.views[0])), attempts.workers.jobs or usable_cores()
    return Samples(whole, method, ranges, gauge, jobs, kept_as)


def _forecast(samples: Samples, goal: float, attempts: Attempts) -> QualityForecast:
    def probe(crf: float) -> list[float]:
        if all(map(math.isnan, distortions := samples.distortions(crf))):
            raise attempts.refusal(f"has no {samples.gauge.key} in the frames that were sampled")
        return distortions

    return search(probe, samples.ranges, len(attempts.views[0]), samples.gauge.scale, goal)


def _refuse_what_cannot_be_had(
    target: QualityTarget, forecast: QualityForecast, attempts: Attempts
) -> None:
    """A clip that is better than asked even at the highest CRF is coded, with a warning.

    So is one under a buffer: each sample starts with that nearly full, and so promises too much.
    """
    probes, scale = forecast.probes, forecast.scale
    is_inverted = probes[max(probes)] < probes[min(probes)] and forecast.crf in (0, MAX_QP)
    if is_inverted and target.request.is_own:
        raise attempts.refusal(
            f"the metric {target.key} gets better as the CRF rises, so {target} cannot be searched "
            f"for; should {target.key}.higher_is_better be {scale.sign > 0}?"
        )
    best = scale.value(min(probes.values()))
    is_short = 0 in probes and scale.sign * (best - target.value) > forecast.tolerance
    if is_short and not attempts.coding.buffer:
        raise attempts.refusal(f"{target} is out of reach; the nearest is about {best:.5g}")
