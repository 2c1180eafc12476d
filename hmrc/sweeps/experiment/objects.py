"""What a program hands to a sweep as classes, instances or functions, among what it names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from hmrc.allocators import Allocator
from hmrc.allocators.parameters import parameter_fields
from hmrc.allocators.registry import Method, MethodLike
from hmrc.encoding.keywords import Texts
from hmrc.errors import HmrcError
from hmrc.execution.user_code import PickledAllocator
from hmrc.metrics.catalogue import MetricLike, MetricRequest
from hmrc.metrics.own import MetricFunction
from hmrc.sweeps.experiment.curves import CurveSpec, parse_encoder, parse_methods

Methods = MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike]
Metrics = str | MetricFunction | Iterable[str | MetricFunction] | Mapping[str, MetricFunction]


@dataclass(frozen=True)
class Held:
    """Among a sweep's texts, these have only a stand-in."""

    methods: Mapping[str, Method] = field(default_factory=dict)  # by label
    metrics: Mapping[str, MetricRequest] = field(default_factory=dict)  # by name

    def curves_of(self, texts: Texts) -> list[CurveSpec]:
        """Those that --method and --encoder ask for."""
        named = (curve for text in texts.get("method", ()) for curve in parse_methods(text))
        curves = [replace(x, method=self.methods.get(x.label, x.method)) for x in named]
        return curves + list(map(parse_encoder, texts.get("encoder", ())))

    def metrics_of(self, texts: Texts) -> tuple[MetricLike, ...]:
        return tuple(self.metrics.get(text, text) for text in texts.get("metric", ()))


def method_texts(methods: Methods) -> tuple[list[str], dict[str, Method]]:
    """A text for each, as `--method` takes it; and by label, those whose text only stands in."""
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = [methods]
    labelled = methods.items() if isinstance(methods, Mapping) else [("", x) for x in methods]
    texts, held = [], {}
    for label, given in labelled:
        if set(label) & set(":=/"):
            raise HmrcError(f"the label {label!r} may not hold a colon, a slash or an equals sign")
        prefix = f"{label}=" if label else ""
        if isinstance(given, str):
            texts.append(prefix + given)
            continue
        allocator = (method := Method.of(given, {})).create()
        texts.append(prefix + _name_with_settings(allocator))
        if (label := parse_methods(texts[-1])[0].label) in held:
            raise HmrcError(f"two methods have the label {label}; pass a dict of labels to methods")
        held[label] = replace(method, held=PickledAllocator.of(allocator))
    return texts, held


def metric_texts(metrics: Metrics) -> tuple[list[str], dict[str, MetricRequest]]:
    """A text for each, as `--metric` takes it; and by name, those whose text only stands in."""
    if isinstance(metrics, str) or not isinstance(metrics, Iterable):
        metrics = [metrics]
    named = metrics.items() if isinstance(metrics, Mapping) else [("", x) for x in metrics]
    texts, held = [], {}
    for name, given in named:
        if isinstance(given, str) and not name:
            texts.append(given)
            continue
        if not callable(given):
            raise HmrcError(f"metrics: {given!r} is no function")
        name = name or getattr(given, "__name__", type(given).__name__)
        if name in held or name in ("<lambda>", "partial"):
            raise HmrcError(
                f"the metric {name} needs a name of its own; pass a dict of names to functions"
            )
        texts.append(name)
        held[name] = MetricRequest.own(name, given)
    return texts, held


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
