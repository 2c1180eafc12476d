"""The methods and metrics of `hmrc.sweep`, which may be classes, instances and functions."""

from collections.abc import Iterable, Mapping
from typing import Any

from hmrc.allocators import Allocator
from hmrc.allocators.parameters import parameter_fields
from hmrc.allocators.registry import Method
from hmrc.encoding.keywords import several
from hmrc.errors import HmrcError
from hmrc.metrics.catalogue import MetricLike, MetricRequest
from hmrc.sweeps.experiment.curves import CurveSpec


def given_methods(methods: object) -> list[str | CurveSpec]:
    """A text stays one, as `--method` takes it. A class or an instance becomes a curve."""
    found: list[str | CurveSpec] = []
    for label, given in _labelled(methods):
        if set(label) & set(":=/"):
            raise HmrcError(f"the label {label!r} may not hold a colon, a slash or an equals sign")
        if isinstance(given, str):
            found.append(f"{label}={given}" if label else given)
            continue
        method = Method.of(given, {})
        label = label.strip() or _name_with_settings(method.create())
        if any(isinstance(each, CurveSpec) and each.label == label for each in found):
            raise HmrcError(f"two methods have the label {label}; pass a dict of labels to methods")
        found.append(CurveSpec(label, method))
    return found


def given_metrics(metrics: object) -> list[MetricLike]:
    """A text stays one, as `--metric` takes it. A function becomes a request."""
    found: list[MetricLike] = []
    for name, given in _labelled(metrics):
        if isinstance(given, str) and not name:
            found.append(given)
            continue
        if not callable(given):
            raise HmrcError(f"metrics: {given!r} is no function")
        name = name or getattr(given, "__name__", type(given).__name__)
        if name in (*(str(x) for x in found if not isinstance(x, str)), "<lambda>", "partial"):
            raise HmrcError(
                f"the metric {name} needs a name of its own; pass a dict of names to functions"
            )
        found.append(MetricRequest.own(name, given))
    return found


def _labelled(given: object) -> Iterable[tuple[str, Any]]:
    return given.items() if isinstance(given, Mapping) else [("", each) for each in several(given)]


def _name_with_settings(allocator: Allocator) -> str:
    """As in Mine:gain=2, with the numbers and plain words that differ from their defaults."""
    values = {x.name: (getattr(allocator, x.name), x.default) for x in parameter_fields(allocator)}
    settings = ",".join(
        f"{name}={value}"
        for name, (value, default) in values.items()
        if isinstance(value, int | float) or (isinstance(value, str) and value.isidentifier())
        if value != default
    )
    return type(allocator).__name__ + (f":{settings}" if settings else "")
