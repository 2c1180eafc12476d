"""What `--target` can ask for, and how it is written."""

from dataclasses import dataclass

from hmrc.errors import HmrcError
from hmrc.metrics.catalogue import MetricRequest, parse_metric
from hmrc.units import MAX_FIGURE, parse_between, parse_bytes


@dataclass(frozen=True)
class QualityTarget:
    request: MetricRequest
    key: str  # which of the metric's results
    value: float

    @classmethod
    def of(cls, request: MetricRequest, value: object, key: str = "") -> "QualityTarget":
        """A family's name stands for its first result, as `xpsnr` does for `xpsnr_y`."""
        labels, number = request.family.labels, parse_between(str(value), -MAX_FIGURE, MAX_FIGURE)
        return cls(request, key if key in labels else next(iter(labels)), number)

    def __str__(self) -> str:
        return f"{self.key}={self.value:g}"


@dataclass(frozen=True)
class SizeTarget:
    file_bytes: int

    def __str__(self) -> str:
        return f"a size of {self.file_bytes:,} bytes"


Target = QualityTarget | SizeTarget


def parse_target(text: str) -> Target:
    """`size=20MB`, or a metric as `--metric` names it, and then `=VALUE`."""
    name, _, value = (part.strip() for part in text.rpartition("="))
    if not (name and value):
        raise HmrcError(f"expected a metric's value or a size, as in vmaf=93 or size=20MB: {text}")
    if name.lower() == "size":
        return SizeTarget(parse_bytes(value))
    key = name.partition(":")[0].strip().lower().replace("-", "_")
    return QualityTarget.of(parse_metric(name), value, key)
