"""--keyframes, as it is typed: a grid, a list or a file, and perhaps scene cuts too."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from hmrc.errors import HmrcError
from hmrc.files import user_path
from hmrc.tables import COMMENT_MARK, letters_of, read_text
from hmrc.units import is_duration, parse_seconds

_CLOCK = re.compile(r"(?:([0-9]{1,3}):)?([0-9]{1,2}):([0-9]{2}(?:\.[0-9]{1,9})?)")
_DECIMAL_COMMA = re.compile(r"[0-9]+,[0-9]+ ?m?s")
_FRAME_HEADINGS = ("frame", "frames", "keyframe", "keyframes", "poc")
_TIME_HEADINGS = ("time", "times", "timeins", "second", "seconds", "ptstime", "s")


class Instant(NamedTuple):
    """A place in the clip, or a length of it: in frames, or in seconds."""

    amount: Fraction
    is_time: bool

    def frames(self, fps: Fraction) -> Fraction:
        return self.amount * (fps if self.is_time else 1)


@dataclass(frozen=True)
class Keyframes:
    interval: Instant | None = None
    listed: tuple[Instant, ...] = ()
    at_cuts: bool = False

    def frames(self, fps: Fraction, frame_count: int) -> list[int]:
        """Without the cuts. Each is rounded by itself, so that a grid of times does not drift."""
        places = [each.frames(fps) for each in self.listed]
        if self.interval:
            step = max(self.interval.frames(fps), Fraction(1))
            places += (step * index for index in range(math.ceil(frame_count / step)))
        return sorted({0, *map(nearest_frame, places)})


def nearest_frame(place: Fraction) -> int:
    return math.floor(place + Fraction(1, 2))


def parse_keyframes(text: str) -> Keyframes | Path:
    """One frame count or time is an interval, and several are a list. All else names a file."""
    words = [word.strip() for word in text.lower().split(",")]
    try:
        instants = tuple(parse_instant(word) for word in words if word != "cuts")
    except HmrcError:
        if re.fullmatch(r"(?i)([-\d\s.,:]|m?s|cuts?)*", text):
            raise
        return user_path(text)
    if _DECIMAL_COMMA.fullmatch(text.strip()) and instants[0].amount:
        raise HmrcError(f"write {text} with a decimal point; a list starts with 0")
    if len(instants) != 1:
        return Keyframes(None, instants, "cuts" in words)
    if not instants[0].amount:
        raise HmrcError("the interval must be above 0; --intra-period -1 gives one key frame")
    return Keyframes(instants[0], (), "cuts" in words)


def parse_length(text: str) -> Instant:
    if not (length := parse_instant(text.strip())).amount:
        raise HmrcError(f"expected a length above 0, not {text}")
    return length


def parse_instant(text: str, bare_is_time: bool = False) -> Instant:
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (Fraction(part or 0) for part in clock.groups())
        return Instant(3600 * hours + 60 * minutes + seconds, True)
    if is_duration(text) or bare_is_time:
        return Instant(Fraction(parse_seconds(text)).limit_denominator(10**9), True)
    if re.fullmatch("[0-9]{1,9}", text):
        return Instant(Fraction(text), False)
    raise HmrcError(f"{text[:40]!r} is no frame or time: write it like 50, 2.5s or 0:01:02.5")


def read_keyframes(path: Path) -> Keyframes:
    """A frame or a time on each line. Under a heading such as `seconds`, numbers are times."""
    instants: list[Instant] = []
    heading = ""
    for line, raw in enumerate(read_text(path).split("\n"), start=1):
        text = re.split(COMMENT_MARK, raw)[0].strip().strip(',;\t"').strip()
        if not instants and letters_of(text) in _FRAME_HEADINGS + _TIME_HEADINGS:
            heading = letters_of(text)
        elif text:
            if heading in _TIME_HEADINGS or _DECIMAL_COMMA.fullmatch(text):
                text = text.replace(",", ".")
            elif heading:  # without one, 2.0 is more likely meant as a time
                text = text.removesuffix(".0")
            try:
                instants.append(parse_instant(text, heading in _TIME_HEADINGS))
            except HmrcError as error:
                raise HmrcError(f"{path}, line {line}: {error}, one on each line") from None
    if not instants:
        raise HmrcError(f"{path}: lists no key frame")
    return Keyframes(None, tuple(instants))
