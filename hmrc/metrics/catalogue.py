"""The metrics by name, and one pass over a clip that measures any of them."""

import difflib
import math
import pkgutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import zip_longest

from hmrc.errors import HmrcError
from hmrc.metrics.meter import Meter
from hmrc.video.format import Frame, VideoFormat


@dataclass(frozen=True)
class Family:
    """Metrics that one computation gives together."""

    name: str
    meter: str  # module:Class in this package, loaded on use
    labels: Mapping[str, str]  # by result key
    parameters: tuple[str, ...] = ("every",)
    needs_pq: bool = False


@dataclass(frozen=True)
class Request:
    """A family and its parameters. Its text is the same for every way to ask for it."""

    family: Family
    parameters: Mapping[str, float] = field(default_factory=dict)

    def __str__(self) -> str:
        settings = ",".join(f"{key}={value:.12g}" for key, value in sorted(self.parameters.items()))
        return f"{self.family.name}:{settings}" if settings else self.family.name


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
    Family("ssim", "libvmaf:Ssim", {"ssim": "SSIM"}),
    Family("ms_ssim", "libvmaf:MsSsim", {"ms_ssim": "MS-SSIM"}),
    Family("vmaf", "libvmaf:Vmaf", {"vmaf": "VMAF"}, parameters=()),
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
        parameters=("every", "distance_m", "diagonal_in", "pixels_per_degree", "peak_nits"),
        needs_pq=True,
    ),
)
LABELS = {key: label for family in FAMILIES for key, label in family.labels.items()}
_FAMILY_BY_NAME = {name: family for family in FAMILIES for name in (family.name, *family.labels)}


def check_metric_names(names: Iterable[str]) -> list[Request]:
    """Read `NAME[:KEY=VALUE,...]` texts into one request for each family that they name."""
    requests: dict[str, Request] = {}
    for request in map(_parse, names):
        earlier = requests.get(request.family.name)
        if earlier is None or not earlier.parameters:
            requests[request.family.name] = request
        elif request.parameters and request != earlier:
            raise HmrcError(f"the metrics {earlier} and {request} would share their result keys")
    return list(requests.values())


def check_metrics_apply(names: Iterable[str], original_format: VideoFormat) -> None:
    """Refuse, before any work, a metric that has no meaning for this video."""
    for request in check_metric_names(names):
        if request.family.needs_pq and original_format.colour.hdr != "pq":
            raise HmrcError(
                f"the metric {request.family.name} is defined for PQ video, and the original "
                "is not marked as PQ. If it is PQ, say so with --hdr pq"
            )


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
    _check_comparable(original_format, decoded_format)
    meters = [_meter(each, original_format, decoded_format) for each in check_metric_names(names)]
    frames = 0
    for original_frame, decoded_frame in zip_longest(original, decoded):
        if original_frame is None or decoded_frame is None:
            shorter = "original" if original_frame is None else "decoded"
            raise HmrcError(f"the {shorter} video ends after {frames} frames; the other goes on")
        for meter, every in meters:
            if frames % every == 0:
                meter.add(original_frame, decoded_frame)
        frames += 1
    if not frames:
        raise HmrcError("there are no frames to measure")
    return {key: value for meter, _ in meters for key, value in meter.result().items()}


def _meter(request: Request, original: VideoFormat, decoded: VideoFormat) -> tuple[Meter, int]:
    """The request's meter, and the step between the frames that it is to see."""
    parameters = dict(request.parameters)
    every = int(parameters.pop("every", 1))
    meter_class = pkgutil.resolve_name(f"hmrc.metrics.{request.family.meter}")
    return meter_class(original, decoded, **parameters), every


def _check_comparable(original: VideoFormat, decoded: VideoFormat) -> None:
    first, second = (f"{v.width}x{v.height} {':'.join(v.chroma)}" for v in (original, decoded))
    if first != second:
        raise HmrcError(f"the original is {first}, but the decoded video is {second}")


def _parse(text: str) -> Request:
    name, _, settings = text.partition(":")
    name = name.strip().lower().replace("-", "_")
    if name not in _FAMILY_BY_NAME:
        close = difflib.get_close_matches(name, _FAMILY_BY_NAME, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        known = ", ".join(family.name for family in FAMILIES)
        raise HmrcError(f"unknown metric {name!r}.{hint} The metrics are {known}")
    family = _FAMILY_BY_NAME[name]
    return Request(family, dict(_parameter(family, each) for each in settings.split(",") if each))


def _parameter(family: Family, setting: str) -> tuple[str, float]:
    key, _, text = (part.strip() for part in setting.partition("="))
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
    return key, value
