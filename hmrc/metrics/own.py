"""A user's own metric: a function of the original and the decoded frame, or of all the frames."""

import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, SupportsFloat

import numpy as np

from hmrc.errors import HmrcError, os_errors, suggestion
from hmrc.imports import run_script
from hmrc.metrics.meter import FrameMean, Meter
from hmrc.metrics.psnr import rescaled
from hmrc.units import MAX_FIGURE
from hmrc.video.format import Frame, VideoFormat

MetricFunction = Callable[[Any, Any], SupportsFloat | None]  # of two `Frame`s, or two `Frames`

_PACKAGE = str(Path(__file__).parents[1])


class NoScoreError(HmrcError):
    """The metric has left every frame out."""


def load_function(file: Path, name: str) -> MetricFunction:
    with _users_code(f"the metric {name} cannot be loaded from {file}"):
        module = run_script(file)
    functions: dict[str, MetricFunction] = {k: v for k, v in vars(module).items() if callable(v)}
    if name not in functions:
        raise HmrcError(f"{file}: has no function {name}. {suggestion(name, functions)}")
    return functions[name]


def sees_sequence(function: MetricFunction) -> bool:
    return bool(getattr(function, "sees_sequence", False))


def own_meter(
    original: VideoFormat, decoded: VideoFormat, name: str, function: MetricFunction, step: int
) -> Meter:
    """The function sees both videos at the original's depth, and every `step`th frame of them."""
    kind = OwnSequenceMeter if sees_sequence(function) else OwnFrameMeter
    return kind(original, decoded, name, function, step)


class OwnFrameMeter(FrameMean):
    """The function gets each pair of frames. None leaves a frame out."""

    def __init__(
        self,
        original: VideoFormat,
        decoded: VideoFormat,
        name: str,
        function: MetricFunction,
        step: int,
    ) -> None:
        super().__init__(original, decoded)
        self._name, self._function, self._frames = name, function, count(0, step)

    def score(self, original: Frame, decoded: Frame) -> dict[str, float]:
        failure = f"the metric {self._name} failed at frame {next(self._frames)}"
        decoded = _at_depth_of(self.original_format, decoded, self.decoded_format)
        with _users_code(failure):
            returned = self._function(original, decoded)
        return {} if returned is None else {self._name: _number(returned, failure)}

    def result(self) -> dict[str, float]:
        if not (scores := super().result()):
            raise NoScoreError(f"the metric {self._name} returned None for every frame")
        return scores


class Frames(list[Frame]):
    """A video's frames in display order, and their `format`."""

    def __init__(self, frames: Iterable[Frame], format: VideoFormat) -> None:
        super().__init__(frames)
        self.format = format


class OwnSequenceMeter(Meter):
    """The function gets all the frames at once. They are mapped from a file, to spare memory."""

    def __init__(
        self,
        original: VideoFormat,
        decoded: VideoFormat,
        name: str,
        function: MetricFunction,
        step: int,
    ) -> None:
        super().__init__(original, decoded)
        self._name, self._function = name, function
        self._format = replace(original, fps=original.fps / step)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (see close)

    def add(self, original: Frame, decoded: Frame) -> None:
        decoded = _at_depth_of(self.original_format, decoded, self.decoded_format)
        with os_errors(tempfile.gettempdir(), f"cannot take the frames for {self._name}"):
            self._file.writelines(plane.tobytes() for plane in (*original, *decoded))
            self._file.flush()

    def result(self) -> dict[str, float]:
        format, failure = self._format, f"the metric {self._name} failed"
        pairs = np.memmap(self._file, mode="r").reshape(-1, 2, format.frame_bytes)
        original, decoded = (
            Frames((format.unpack(pair[side].data) for pair in pairs), format) for side in (0, 1)
        )
        with _users_code(failure):
            returned = self._function(original, decoded)
        return {self._name: _number(returned, failure)}

    def close(self) -> None:
        with suppress(OSError):  # a full disk, which `add` has reported
            self._file.close()


def _number(returned: Any, failure: str) -> float:
    try:
        value: float = returned.__float__()  # float() would also read a text
    except (AttributeError, TypeError, ValueError, OverflowError, RuntimeError):
        kind = type(returned).__name__
        raise HmrcError(f"{failure}: it returned {kind}, not one number") from None
    if not abs(value) <= MAX_FIGURE:
        raise HmrcError(f"{failure}: it returned {value}, which is not within ±{MAX_FIGURE}")
    return value


def _at_depth_of(format: VideoFormat, frame: Frame, own_format: VideoFormat) -> Frame:
    own, wanted = own_format.bit_depth, format.bit_depth
    if own == wanted:
        return frame
    planes = ((rescaled(x, own, wanted) + 0.5).clip(max=2**wanted - 1) for x in frame)
    samples = b"".join(x.astype("u1" if wanted == 8 else "<u2").tobytes() for x in planes)
    return format.unpack(samples)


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
