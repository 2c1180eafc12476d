"""Numbers, rates, sizes and choices, as people type and read them."""

import math
import re
from collections.abc import Collection, Iterable
from fractions import Fraction
from itertools import groupby

from hmrc.errors import HmrcError, suggestion

MAX_BITS = 2**31 - 1  # HM holds rates and budgets in a C int
MAX_FIGURE = 1e30  # sums and squares of larger ones overflow, as does the report's float32
MIN_FPS, MAX_FPS = Fraction(1, 1000), 10_000

_DECIMAL = r"(?:[0-9]{1,15}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})"
_BITS = re.compile(
    rf"(?P<number>{_DECIMAL}(?:[eE][+-]?[0-9]{{1,2}})?) ?"
    r"(?P<prefix>[kKmMgG]?)(?P<unit>(?:b|(?i:bits?))(?:ps|/s)?|BPS)?"
)
_BYTES = re.compile(rf"(?P<number>{_DECIMAL}) ?(?:(?P<prefix>[kKmMgG])(?P<binary>i)?)?(?:B|bytes)")
_DURATION = re.compile(rf"(?i)(?P<number>{_DECIMAL})\s*(?P<unit>(?P<milli>m)?s(?:ec)?)?")
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
SWITCHES = dict.fromkeys(("1", "true", "yes", "on"), True)
SWITCHES |= dict.fromkeys(("0", "false", "no", "off"), False)
_NTSC_BASES = (12, 15, 24, 30, 48, 60, 120, 240)


def parse_number(text: str) -> float:
    try:
        if math.isfinite(number := float(text.replace("−", "-"))):
            return number
    except ValueError:
        pass
    raise HmrcError(f"expected a number, such as 0.5, not {text}")


def parse_positive(text: str) -> float:
    if (number := parse_number(text)) <= 0:
        raise HmrcError(f"expected a number above 0, not {text}")
    return number


def parse_between(text: str, low: float, high: float) -> float:
    if not low <= (number := parse_number(text)) <= high:
        raise HmrcError(f"expected a number from {low:g} to {high:g}, not {text}")
    return number


def parse_integer(text: str, low: int = 0, high: int = 10**9) -> int:
    number = parse_number(text)
    if not (number.is_integer() and low <= number <= high):
        raise HmrcError(f"expected a whole number from {low} to {high}, not {text}")
    return int(number)


def parse_choice(text: str, choices: Collection[str]) -> str:
    if text not in choices:
        raise HmrcError(f"there is no {text}. {suggestion(text, choices)}")
    return text


def parse_key_values(texts: Iterable[str]) -> dict[str, str]:
    """`KEY=VALUE` texts; blank ones are passed over."""
    parameters: dict[str, str] = {}
    for text in filter(str.strip, texts):
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise HmrcError(f"expected KEY=VALUE, not {text!r}")
        if parameters.setdefault(key, value) != value:
            raise HmrcError(f"the parameter {key} is given twice")
    return parameters


def parse_bits(text: str) -> int:
    """A rate or a buffer size, in bits: 500k, 1.5M, 1500kbps, 1500 kb/s, 1e6."""
    match = _match_bits(text)
    bits = round(Fraction(match["number"]) * _PREFIXES[match["prefix"].lower()])
    if not 1 <= bits <= MAX_BITS:
        raise HmrcError(f"{text!r} is out of range: give from 1 to {MAX_BITS:,} bits")
    return bits


def parse_bitrate(text: str) -> int:
    """Bits per second. Other encoders take a bare number as kb/s, so a small one is refused."""
    match = _match_bits(text)
    number = match["number"]
    if not match["prefix"] and not match["unit"] and 0 < Fraction(number) < 10_000:
        raise HmrcError(
            f"a bare {number} means {number} bits per second: did you mean {number}k? "
            f"If not, write {number}bps"
        )
    return parse_bits(text)


def parse_bytes(text: str) -> int:
    """20MB, 1.5 GiB or 900B. A small b would mean bits, so it is refused."""
    if not (match := _BYTES.fullmatch(text.strip().replace("_", ""))):
        raise HmrcError(f"{text!r} is no file size: write it like 20MB, 700kB or 1.5GiB")
    power = " kmg".index((match["prefix"] or " ").lower())
    if not (count := int(Fraction(match["number"]) * (1024 if match["binary"] else 1000) ** power)):
        raise HmrcError(f"expected a size of a byte or more, not {text}")
    return count


def is_duration(text: str) -> bool:
    """True for a number with a unit of time, but not for a bare number."""
    return bool((match := _DURATION.fullmatch(text.strip())) and match["unit"])


def parse_seconds(text: str) -> float:
    """150ms, 0.15s, or a bare number of seconds."""
    if not (match := _DURATION.fullmatch(text.strip())):
        raise HmrcError(f"{text!r} is no time: write it like 150ms or 2.5s")
    return float(Fraction(match["number"]) / (1000 if match["milli"] else 1))


def parse_delay(text: str) -> float:
    """In seconds. Delays are usually given in milliseconds, so a large bare number is refused."""
    if not (seconds := parse_seconds(text)):
        raise HmrcError(f"expected a time above 0, not {text}")
    if seconds >= 10 and not is_duration(text):
        raise HmrcError(
            f"a bare {text} means seconds: did you mean {text}ms? If not, write {text}s"
        )
    return seconds


def _match_bits(text: str) -> re.Match[str]:
    match = _BITS.fullmatch(" ".join(text.split()).replace("_", ""))
    if not match:
        raise HmrcError(
            f"{text!r} is no number of bits: write it like 500k, 1.5M or 1500kbps "
            "(with a decimal point, and b for bits)"
        )
    return match


def parse_size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*[xX×]\s*([0-9]{1,9})\s*", text)
    if not match or not int(match[1]) or not int(match[2]):
        raise HmrcError(f"{text!r} is no picture size: write width x height, like 1920x1080")
    return int(match[1]), int(match[2])


def parse_fps(text: str) -> Fraction:
    """Frames per second: 50 or 30000/1001. 29.97 and the like stand for their exact ratios."""
    match = re.fullmatch(rf"\s*({_DECIMAL})\s*(?:[/:]\s*([1-9][0-9]{{0,9}})\s*)?(?:fps\s*)?", text)
    if not match:
        raise HmrcError(f"{text!r} is no frame rate: write it like 50, 29.97 or 30000/1001")
    fps = Fraction(match[1]) / int(match[2] or 1)
    if not MIN_FPS <= fps <= MAX_FPS:
        raise HmrcError(f"the frame rate {text!r} is not from {float(MIN_FPS)} to {MAX_FPS}")
    return fps if match[2] else nearest_usual_fps(fps)


def nearest_usual_fps(fps: Fraction) -> Fraction:
    """The NTSC rate that `fps` is a rounding of, or else `fps` as a ratio of small numbers."""
    for base in _NTSC_BASES:
        exact = Fraction(base * 1000, 1001)
        if abs(fps - exact) < Fraction(1, 180):
            return exact
    return fps.limit_denominator(1001)


def parse_switch(text: str) -> bool:
    return SWITCHES[parse_choice(text.lower(), SWITCHES)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def runs_of(numbers: Iterable[int]) -> list[list[int]]:
    """1, 2, 5 gives [[1, 2], [5]]."""
    return [[x for _, x in run] for _, run in groupby(enumerate(numbers), lambda x: x[1] - x[0])]
