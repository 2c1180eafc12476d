"""Methods that a program hands to a sweep as classes or instances, among those that it names."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from hmrc.allocators import Allocator
from hmrc.allocators.parameters import parameter_fields
from hmrc.allocators.pickled import PickledAllocator
from hmrc.allocators.registry import Method, MethodLike
from hmrc.errors import HmrcError
from hmrc.sweeps.experiment import Experiment, parse_method

Methods = MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike]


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
        if (label := parse_method(texts[-1]).label) in held:
            raise HmrcError(f"two methods have the label {label}; pass a dict of labels to methods")
        held[label] = replace(method, held=PickledAllocator.of(allocator))
    return texts, held


def with_methods(experiment: Experiment, held: Mapping[str, Method]) -> Experiment:
    setups = (
        replace(x, curves=tuple(replace(y, method=held.get(y.label, y.method)) for y in x.curves))
        for x in experiment.setups
    )
    return replace(experiment, setups=tuple(setups))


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
