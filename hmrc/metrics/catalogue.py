"""The metrics by name, and one pass over a clip that measures any of them."""

import inspect
import math
import pkgutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, fields
from itertools import zip_longest
from pathlib import Path

from hmrc.errors import HmrcError, suggestion
from hmrc.imports import code_digest, imported_files
from hmrc.metrics.hdr_vdp2.viewing import Viewing
from hmrc.metrics.meter import Meter
from hmrc.units import parse_key_values
from hmrc.video.format import Frame, VideoFormat


@dataclass(frozen=True)
class Family:
    """Metrics that one computation gives together."""

    name: str
    meter: str  # module:Class in this package, loaded on use
    labels: Mapping[str, str]  # by result key
    parameters: tuple[str, ...] = ("every",)
    needs_pq: bool = False
    min_side: int = 1  # samples: what its largest window or filter needs


@dataclass(frozen=True)
class MetricRequest:
    """A family and its parameters. Its text is the same for every way to ask for it."""

    family: Family
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        settings = ",".join(f"{key}={value:.12g}" for key, value in sorted(self.parameters.items()))
        return f"{self.family.name}:{settings}" if settings else self.family.name

    @property
    def frame_step(self) -> int:
        return int(self.parameters.get("every", 1))

    @property
    def model_parameters(self) -> dict[str, float]:
        return {key: value for key, value in self.parameters.items() if key != "every"}

    def meter(self, original: VideoFormat, decoded: VideoFormat) -> Meter:
        return self._meter_class(original, decoded, **self.model_parameters)

    def code_digest(self) -> str:
        return code_digest(
            [Path(__file__), *imported_files(Path(inspect.getfile(self._meter_class)))]
        )

    @property
    def _meter_class(self) -> type[Meter]:
        meter_class: type[Meter] = pkgutil.resolve_name(f"hmrc.metrics.{self.family.meter}")
        return meter_class


def _with_classes(key: str, label: str) -> dict[str, str]:
    return {key: label} | {f"{key}_{name.lower()}": f"{label}, class {name}" for name in "ABC"}


_PSNR_LABELS = {
    "psnr_y": "Y-PSNR",
    "psnr_u": "U-PSNR",
    "psnr_v": "V-PSNR",
    "psnr_yuv": "YUV-PSNR",
    "psnr_y_pooled": "pooled Y-PSNR",
}
FAMILIES = (
    Family("psnr", "meter:Psnr", _PSNR_LABELS, parameters=()),
    Family("ssim", "libvmaf:Ssim", {"ssim": "SSIM"}, min_side=11),
    Family("ms_ssim", "libvmaf:MsSsim", {"ms_ssim": "MS-SSIM"}, min_side=176),
    Family("vmaf", "libvmaf:Vmaf", {"vmaf": "VMAF"}, parameters=(), min_side=33),
    Family(
        "wpsnr",
        "wpsnr:Wpsnr",
        {f"wpsnr_{plane}": f"{plane.upper()}-wPSNR" for plane in "yuv"},
        needs_pq=True,
    ),
    Family("mpsnr", "mpsnr:Mpsnr", _with_classes("mpsnr", "mPSNR"), needs_pq=True),
    Family("pu21_psnr", "pu21:Pu21Psnr", {"pu21_psnr": "PU21-PSNR"}, needs_pq=True),
    Family(
        "hdr_vdp2",
        "hdr_vdp2.meter:HdrVdp2",
        _with_classes("hdr_vdp2", "HDR-VDP-2"),
        parameters=("every", *(parameter.name for parameter in fields(Viewing))),
        needs_pq=True,
        min_side=17,
    ),
)
LABELS = {key: label for family in FAMILIES for key, label in family.labels.items()}
_FAMILY_BY_NAME = {name: family for family in FAMILIES for name in (family.name, *family.labels)}


def check_metric_names(names: Iterable[str]) -> list[MetricRequest]:
    """Read `NAME[:KEY=VALUE,...]` texts into one request for each family that they name."""
    requests: dict[str, MetricRequest] = {}
    for request in map(_parse, names):
        earlier = requests.get(request.family.name)
        if earlier is None or not earlier.parameters:
            requests[request.family.name] = request
        elif request.parameters and request != earlier:
            raise HmrcError(f"the metrics {earlier} and {request} would share their result keys")
    return list(requests.values())


def check_metrics_apply(names: Iterable[str], video: VideoFormat) -> None:
    """Refuse, before any work, a metric that has no meaning for this original."""
    for request in check_metric_names(names):
        family = request.family
        if family.needs_pq and video.colour.hdr != "pq":
            raise HmrcError(
                f"the metric {family.name} is defined for PQ video, and the original "
                "is not marked as PQ. If it is PQ, say so with --hdr pq"
            )
        if min(video.width, video.height) < family.min_side:
            raise HmrcError(
                f"the metric {family.name} needs pictures of at least {family.min_side} samples "
                f"each way, not {video.width}x{video.height}"
            )
        if family.name == "hdr_vdp2":
            Viewing(**request.model_parameters).resolution(video)


def measure(
    names: Iterable[str],
    original: Iterable[Frame],
    decoded: Iterable[Frame],
    original_format: VideoFormat,
    decoded_format: VideoFormat,
) -> dict[str, float]:
    """Every key of the named families, but for planes and luma classes that the clip lacks."""
    names = list(names)
    check_metrics_apply(names, original_format)
    check_comparable(original_format, decoded_format)
    with ExitStack() as stack:
        meters = [
            (stack.enter_context(closing(request.meter(original_format, decoded_format))), request)
            for request in check_metric_names(names)
        ]
        for index, pair in enumerate(_pairs(original, decoded)):
            for meter, request in meters:
                if index % request.frame_step == 0:
                    meter.add(*pair)
        scores = {key: value for meter, _ in meters for key, value in meter.result().items()}
    return {key: scores[key] for key in LABELS if key in scores}


def _pairs(original: Iterable[Frame], decoded: Iterable[Frame]) -> Iterator[tuple[Frame, Frame]]:
    count = 0
    for original_frame, decoded_frame in zip_longest(original, decoded):
        if original_frame is None or decoded_frame is None:
            shorter = "original" if original_frame is None else "decoded"
            raise HmrcError(f"the {shorter} video ends after {count} frames; the other goes on")
        yield original_frame, decoded_frame
        count += 1
    if not count:
        raise HmrcError("there are no frames to measure")


def check_comparable(original: VideoFormat, decoded: VideoFormat) -> None:
    first, second = (f"{v.width}x{v.height} {':'.join(v.chroma)}" for v in (original, decoded))
    if first != second:
        raise HmrcError(f"the original is {first}, but the decoded video is {second}")


def _parse(text: str) -> MetricRequest:
    name, _, settings = text.partition(":")
    name = name.strip().lower().replace("-", "_")
    if name not in _FAMILY_BY_NAME:
        raise HmrcError(f"unknown metric {name!r}. {suggestion(name, _FAMILY_BY_NAME)}")
    family = _FAMILY_BY_NAME[name]
    given = parse_key_values(settings.split(","))
    return MetricRequest(family, {key: _parameter(family, key, given[key]) for key in given})


def _parameter(family: Family, key: str, text: str) -> float:
    if key not in family.parameters:
        known = ", ".join(family.parameters) or "none"
        raise HmrcError(f"the metric {family.name} has no parameter {key!r}; it takes {known}")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf or (key == "every" and not value.is_integer()):
        kind = "whole number" if key == "every" else "number"
        raise HmrcError(f"the metric {family.name} needs a positive {kind} for {key}, not {text!r}")
    return value
