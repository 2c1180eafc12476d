"""A user's own metric: a function of the original and the decoded frame."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from itertools import count
from pathlib import Path
from typing import SupportsFloat

from hmrc.errors import HmrcError, suggestion
from hmrc.imports import run_script
from hmrc.metrics.meter import FrameMean
from hmrc.metrics.psnr import rescaled
from hmrc.units import MAX_FIGURE
from hmrc.video.format import Frame, VideoFormat

MetricFunction = Callable[[Frame, Frame], SupportsFloat | None]

_PACKAGE = str(Path(__file__).parents[1])


def load_function(file: Path, name: str) -> MetricFunction:
    with _users_code(f"the metric {name} cannot be loaded from {file}"):
        module = run_script(file)
    functions: dict[str, MetricFunction] = {k: v for k, v in vars(module).items() if callable(v)}
    if name not in functions:
        raise HmrcError(f"{file}: has no function {name}. {suggestion(name, functions)}")
    return functions[name]


class OwnMeter(FrameMean):
    """The function sees both frames at the original's depth. None leaves a frame out."""

    def __init__(
        self,
        original: VideoFormat,
        decoded: VideoFormat,
        name: str,
        function: MetricFunction,
        frame_step: int,
    ) -> None:
        super().__init__(original, decoded)
        self._name, self._function, self._frames = name, function, count(0, frame_step)

    def score(self, original: Frame, decoded: Frame) -> dict[str, float]:
        failure = f"the metric {self._name} failed at frame {next(self._frames)}"
        decoded = self._at_original_depth(decoded)
        with _users_code(failure):
            returned = self._function(original, decoded)
        if returned is None:
            return {}
        try:
            value = returned.__float__()  # float() would also read a text
        except (AttributeError, TypeError, ValueError, OverflowError, RuntimeError):
            kind = type(returned).__name__
            raise HmrcError(f"{failure}: it returned {kind}, not one number") from None
        if not abs(value) <= MAX_FIGURE:
            raise HmrcError(f"{failure}: it returned {value}, which is not within ±{MAX_FIGURE}")
        return {self._name: value}

    def result(self) -> dict[str, float]:
        if not (scores := super().result()):
            raise HmrcError(f"the metric {self._name} returned None for every frame")
        return scores

    def _at_original_depth(self, decoded: Frame) -> Frame:
        own, wanted = self.decoded_format.bit_depth, self.original_format.bit_depth
        if own == wanted:
            return decoded
        planes = ((rescaled(x, own, wanted) + 0.5).clip(max=2**wanted - 1) for x in decoded)
        samples = b"".join(x.astype("u1" if wanted == 8 else "<u2").tobytes() for x in planes)
        return self.original_format.unpack(samples)


@contextmanager
def _users_code(failure: str) -> Iterator[None]:
    """Send the user's prints to stderr, and show exceptions without hmrc's own stack frames."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except HmrcError as error:
        raise HmrcError(f"{failure}: {error}") from error
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = traceback.format_list([x for x in frames if not x.filename.startswith(_PACKAGE)])
        cause = f"{type(error).__name__}: {error}"
        raise HmrcError(f"{failure}: {cause}\n{''.join(lines)}".rstrip()) from error
