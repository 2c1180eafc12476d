"""The metrics by name, and one pass over a clip that measures any of them."""

import inspect
import math
import pkgutil
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, fields, replace
from itertools import zip_longest
from pathlib import Path

from hmrc.errors import HmrcError, suggestion
from hmrc.files import user_path
from hmrc.metrics.hdr_vdp2.viewing import Viewing
from hmrc.metrics.meter import Meter
from hmrc.metrics.own import MetricFunction, load_function, own_meter, sees_sequence
from hmrc.units import parse_key_values
from hmrc.video.format import Frame, VideoFormat
from hmrc.video.roi import Roi

_OWN_METER = "own:OwnFrameMeter"
_IN_FILE = re.compile(r"(?P<file>.+?\.py)(?::(?P<name>[^:]*)(?::(?P<settings>.*))?)?", re.DOTALL)


@dataclass(frozen=True)
class Family:
    """Metrics that one computation gives together."""

    name: str
    meter: str  # module:Class in this package, loaded on use
    labels: Mapping[str, str]  # by result key
    parameters: tuple[str, ...] = ("every",)
    needs_pq: bool = False
    needs_roi: bool = False
    needs_fps: bool = False
    min_side: int = 1  # samples: what its largest window or filter needs


@dataclass(frozen=True)
class MetricRequest:
    """A family and its parameters. Equal requests have the same `str`, however they were typed."""

    family: Family
    parameters: Mapping[str, float] = field(default_factory=dict)
    file: Path | None = None  # the Python file that defines a user's metric
    in_memory: MetricFunction | None = None  # or the user's function, if it was passed from Python

    @classmethod
    def own(cls, name: str, function: MetricFunction | None = None) -> "MetricRequest":
        if not name.isidentifier():
            raise HmrcError(f"a metric needs a name such as my_metric, not {name!r}")
        if name in _TAKEN_NAMES:
            raise HmrcError(f"the metric {name} has the name of one of hmrc's results; rename it")
        return cls(Family(name, _OWN_METER, {name: name}), in_memory=function)

    def __str__(self) -> str:
        settings = ",".join(f"{key}={value:.12g}" for key, value in sorted(self.parameters.items()))
        return ":".join(map(str, filter(None, (self.file, self.family.name, settings))))

    @property
    def is_own(self) -> bool:
        return self.family.meter == _OWN_METER

    @property
    def needs_fps(self) -> bool:
        return sees_sequence(self.function()) if self.is_own else self.family.needs_fps

    @property
    def frame_step(self) -> int:
        return int(self.parameters.get("every", 1))

    @property
    def model_parameters(self) -> dict[str, float]:
        return {key: value for key, value in self.parameters.items() if key != "every"}

    def function(self) -> MetricFunction:
        """The user's function. If it is in a file, this runs the file."""
        function = load_function(self.file, self.family.name) if self.file else self.in_memory
        assert function is not None
        return function

    def loaded(self) -> "MetricRequest":
        """With the function in place of its file, so that the file runs only once."""
        return replace(self, file=None, in_memory=self.function()) if self.file else self

    def meter(self, original: VideoFormat, decoded: VideoFormat, roi: Roi | None = None) -> Meter:
        if self.is_own:
            return own_meter(original, decoded, self.family.name, self.function(), self.frame_step)
        region = {"roi": roi} if self.family.needs_roi else {}
        return self._meter_class(original, decoded, **region, **self.model_parameters)

    def in_file(self, file: Path) -> "MetricRequest":
        return replace(self, file=file)

    def source_files(self) -> list[Path]:
        """The modules whose code, with all that they import, decides its values."""
        return [
            Path(__file__),
            Path(inspect.getfile(self._meter_class)),
            *filter(None, [self.file]),
        ]

    @property
    def _meter_class(self) -> type[Meter]:
        meter_class: type[Meter] = pkgutil.resolve_name(f"hmrc.metrics.{self.family.meter}")
        return meter_class


MetricLike = str | MetricRequest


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
    Family(
        "roi_psnr",
        "regions:RoiPsnr",
        {"roi_psnr": "ROI PSNR", "non_roi_psnr": "non-ROI PSNR"},
        parameters=(),
        needs_roi=True,
    ),
    Family("ssim", "libvmaf:Ssim", {"ssim": "SSIM"}, min_side=11),
    Family("ms_ssim", "libvmaf:MsSsim", {"ms_ssim": "MS-SSIM"}, min_side=176),
    Family("vmaf", "libvmaf:Vmaf", {"vmaf": "VMAF"}, parameters=(), min_side=33),
    Family(
        "xpsnr",
        "xpsnr:Xpsnr",
        {f"xpsnr_{plane}": f"{plane.upper()}-XPSNR" for plane in "yuv"},
        parameters=(),
        needs_fps=True,
    ),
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
# A user's metric may not be named like a column of the results, nor y, u and so on (bd_rate_y).
_TAKEN_NAMES = {
    *_FAMILY_BY_NAME,
    *(key.removeprefix("psnr_") for key in _PSNR_LABELS),
    *("clip", "condition", "method", "qp", "crf", "recipe", "speed", "warnings", "stream"),
    *("frames", "views", "kbps", "target_kbps", "rate_error_percent", "frame_error_percent"),
    *("seconds", "cpu_seconds", "coded_bit_depth", "buffer_min_bits", "buffer_underflows"),
    *("delay_median_ms", "delay_p95_ms", "delay_max_ms", "max_delay_ms"),
    *("late_percent", "channel_use_percent", "measured_here", "psnr_y_worst"),
}


def check_metric_names(names: Iterable[MetricLike]) -> list[MetricRequest]:
    """Read `NAME[:KEY=VALUE,...]` texts into one request for each family that they name."""
    requests: dict[str, MetricRequest] = {}
    for request in (parse_metric(each) if isinstance(each, str) else each for each in names):
        earlier = requests.setdefault(request.family.name, request)
        do_conflict = earlier.parameters and request.parameters and request != earlier
        if do_conflict or (earlier.file, earlier.in_memory) != (request.file, request.in_memory):
            raise HmrcError(f"the metrics {earlier} and {request} would share their result keys")
        if request.parameters:
            requests[request.family.name] = request
    return list(requests.values())


def check_metrics_apply(
    names: Iterable[MetricLike], video: VideoFormat, roi: Roi | None = None
) -> None:
    """Refuse, before any work, a metric that has no meaning for this original."""
    for request in check_metric_names(names):
        family = request.family
        if family.needs_pq and video.colour.hdr != "pq":
            raise HmrcError(
                f"the metric {family.name} is defined for PQ video, and the original "
                "is not marked as PQ. If it is PQ, say so with --hdr pq"
            )
        if family.needs_roi and roi is None:
            raise HmrcError(f"the metric {family.name} needs a region: give one with --roi")
        if min(video.width, video.height) < family.min_side:
            raise HmrcError(
                f"the metric {family.name} needs pictures of at least {family.min_side} samples "
                f"each way, not {video.width}x{video.height}"
            )
        if family.name == "hdr_vdp2":
            Viewing(**request.model_parameters).resolution(video)


def measure(
    names: Iterable[MetricLike],
    original: Iterable[Frame],
    decoded: Iterable[Frame],
    original_format: VideoFormat,
    decoded_format: VideoFormat,
    roi: Roi | None = None,
) -> dict[str, float]:
    """All figures of the named metrics, except for planes and luma classes that the clip lacks."""
    requests, formats = check_metric_names(names), (original_format, decoded_format)
    check_metrics_apply(requests, original_format, roi)
    check_comparable(*formats)
    with ExitStack() as stack:
        meters = [
            (stack.enter_context(closing(request.meter(*formats, roi))), request)
            for request in requests
        ]
        for index, pair in enumerate(_pairs(original, decoded)):
            for meter, request in meters:
                if index % request.frame_step == 0:
                    meter.add(*pair)
        scores = {key: value for meter, _ in meters for key, value in meter.result().items()}
    return {key: scores[key] for key in LABELS if key in scores} | scores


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


def family_name(request: str) -> str:
    """The family named in `str(request)`. Unlike `parse_metric`, it needs no file to exist."""
    match = _IN_FILE.fullmatch(request)
    return match["name"] if match else request.partition(":")[0]


def parse_metric(text: str, folder: Path = Path()) -> MetricRequest:
    """`NAME` or `FILE.py:function`, then `:KEY=VALUE,...`. The file is looked for from `folder`."""
    if match := _IN_FILE.fullmatch(text.strip()):
        if not match["name"]:
            raise HmrcError(f"{match['file']}: name the function too, as {match['file']}:function")
        file, settings = (folder / user_path(match["file"])).resolve(), match["settings"] or ""
        if not file.is_file():
            raise HmrcError(f"there is no file {folder / match['file']}")
        request = replace(MetricRequest.own(match["name"].strip()), file=file)
    else:
        name, _, settings = text.partition(":")
        name = name.strip().lower().replace("-", "_")
        if name not in _FAMILY_BY_NAME:
            hint = suggestion(name, _FAMILY_BY_NAME)
            raise HmrcError(f"unknown metric {name!r}. {hint}\nName your own as FILE.py:function")
        request = MetricRequest(_FAMILY_BY_NAME[name])
    given = parse_key_values(settings.split(",")).items()
    return replace(request, parameters={k: _parameter(request.family, k, v) for k, v in given})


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
