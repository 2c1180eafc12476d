"""A misspelt hook is warned of, and a helper is not."""

import re
from functools import cached_property
from pathlib import Path

import pytest
from synthetic import write_clip

import hmrc
from hmrc.allocators import Allocator
from hmrc.allocators.hooks import warn_of_unused_hooks
from hmrc.allocators.piecewise import Piecewise
from hmrc.allocators.registry import load_class

EXAMPLES = Path(__file__).parents[2] / "examples"


def hook(self, *arguments):
    return None


def test_a_class_with_only_decide_frame_gets_both_warnings(tmp_path, encoder):
    clip, method = (
        write_clip(tmp_path / "a.y4m", 64, 64, frames=1),
        type("Mine", (Allocator,), {"decide_frame": hook}),
    )
    warnings = hmrc.encode(clip, tmp_path / "a.hevc", bitrate="100k", method=method).warnings
    assert [each for each in warnings if each.startswith("Mine")] == [
        "Mine.decide_frame is no hook or setting, so hmrc never uses it. "
        "Did you mean decide_picture?",
        "Mine has no hook, such as decide_picture, and runs as hm16",
    ]


@pytest.mark.parametrize(
    ("base", "name", "value", "meant"),
    [
        (Allocator, "decidePicture", hook, "decide_picture"),
        (Allocator, "decide_lcu", hook, "decide_ctu"),
        (Allocator, "learn_frame", hook, "learn_picture"),
        (Allocator, "on_picture", hook, "learn_picture"),
        (Allocator, "result", hook, "results"),
        (Allocator, "use_temporal_filter", False, "uses_temporal_filter"),
        (Piecewise, "weight_ctus", hook, "weigh_ctus"),
    ],
)
def test_the_nearest_name_is_suggested(caplog, base, name, value, meant):
    warn_of_unused_hooks(type("Mine", (base,), {"plan": hook, name: value})())
    (warning,) = caplog.messages
    assert warning.startswith(f"Mine.{name} is no hook")
    assert warning.endswith(f"Did you mean {meant}?")


def test_helpers_parameters_and_the_examples_get_no_warning(caplog):
    class Mine(Allocator):
        proposers: int = 2

        def decide_picture(self, picture):
            return max(self.decide_qp(each) for each in self.planned)

        @cached_property
        def planned(self):
            return self.plan_gop()

        def decide_qp(self, frame): ...

        def plan_gop(self): ...

        def save(self): ...

    class Tuned(Piecewise):
        rho: float = 0.2

    examples = [
        load_class(f"{file}:{name}")
        for file in EXAMPLES.glob("*.py")
        for name in re.findall(r"(?m)^class (\w+)\((?:Allocator|Policy)\)", file.read_text("utf-8"))
    ]
    assert examples
    for each in Mine, Tuned, *examples:
        warn_of_unused_hooks(each.__new__(each))
    assert caplog.messages == []
