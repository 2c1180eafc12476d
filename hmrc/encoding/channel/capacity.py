"""A channel whose capacity changes, and the two kinds of file that describe one."""

import hashlib
import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmrc.errors import HmrcError, collected_warnings, log
from hmrc.tables import CsvRow, CsvTable, column_key, read_table, read_text
from hmrc.units import MAX_BITS

_PACKET_BITS = 8 * 1500  # what may pass in each millisecond that a Mahimahi trace lists
_REMEMBERED_SECONDS, _PROBE_SECONDS = 1.0, 0.1
_ROUNDING_BITS = 1e-3
_TIME_HEADING = re.compile(
    r"(?:(?:t|time|timestamp)_(?:in_)?)?(?P<prefix>[munμ]|milli|micro)?(?:s|secs?|seconds?)"
    r"|t|time|timestamp"
)
_RATE_HEADING = re.compile(
    r"(?:\w+_)?(?P<prefix>[kmg]|kilo|mega|giga)?(?:b|bits?|bytes?)(?:p|_|_per_)(?:s|sec|second)"
)
_PER_SECOND = {"": 1, "m": 1e3, "u": 1e6, "μ": 1e6, "n": 1e9, "milli": 1e3, "micro": 1e6}
_BITS = {"": 1, "k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6, "g": 1e9, "giga": 1e9}
# Beyond these, the numbers of a file without a header are probably in other units.
_USUAL_KBPS, _USUAL_STEP_S, _USUAL_LENGTH_S = (50, 100_000), 10, 3600

Series = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Channel:
    """Each rate holds until the next time. A clip begins at time 0.

    The last rate holds for ever, unless there is a period: then all but the first rate repeat.
    """

    path: Path
    times_s: Series  # rising, from 0 or before
    rates_bps: Series
    start_bps: float  # what a sender knows of it before the first picture
    period_s: float = 0
    warnings: tuple[str, ...] = ()  # that reading it gave

    @classmethod
    def read(cls, path: Path, scale: float = 1, start_s: float = 0) -> "Channel":
        """Read a CSV file of `seconds,kbps` or a Mahimahi trace. The clip begins at `start_s`."""
        lines = [
            (number, text)
            for number, line in enumerate(read_text(path).split("\n"), start=1)
            if (text := line.partition("#")[0].strip())
        ]
        if not lines:
            raise HmrcError(f"{path}: is empty")
        is_mahimahi = sum(bool(re.fullmatch(r"[-+.0-9]+", x)) for _, x in lines) > len(lines) / 2
        with collected_warnings() as warnings:
            if is_mahimahi:
                whole = _from_mahimahi(path, lines, start_s)
            else:
                whole = _from_csv(path, scale, start_s)
        if scale * whole.start_bps > MAX_BITS:
            raise HmrcError(
                f"{path}: starts at {scale * whole.start_bps / 1000:,.0f} kb/s, which is past "
                "HM's limit of 2.1 Gb/s; are its rates in kb/s? --channel-scale multiplies them"
            )
        times_s, rates_bps = whole.times_s - start_s, scale * whole.rates_bps
        return cls(path, times_s, rates_bps, scale * whole.start_bps, whole.period_s, (*warnings,))

    @cached_property
    def digest(self) -> str:
        numbers = np.concatenate([self.times_s, self.rates_bps, [self.start_bps, self.period_s]])
        return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()

    def constant_at_start(self) -> "Channel":
        return Channel(self.path, np.zeros(1), np.array([max(self.start_bps, 1)]), self.start_bps)

    def bits_by(self, time_s: float) -> float:
        """The bits that the channel could have carried from the file's beginning to that time."""
        periods = _periods(time_s - self.times_s[-1], self.period_s)
        time_s -= periods * self.period_s
        row = int(np.searchsorted(self.times_s, time_s, "right")) - 1
        bits = self._bits[row] + self.rates_bps[row] * (time_s - self.times_s[row])
        return float(bits + periods * self._period_bits)

    def time_of(self, bits: float) -> float:
        """The inverse of `bits_by`. Bits that just fit before an outage are sent before it."""
        periods = _periods(bits - _ROUNDING_BITS - self._bits[-1], self._period_bits)
        bits -= periods * self._period_bits
        row = int(np.searchsorted(self._bits, bits - _ROUNDING_BITS)) - 1
        time_s = self.times_s[row] + (bits - self._bits[row]) / self.rates_bps[row]
        return float(time_s + periods * self.period_s)

    @property
    def _period_bits(self) -> float:
        return float(self._bits[-1] - self._bits[1]) if self.period_s else 0

    @cached_property
    def _bits(self) -> Series:
        return np.append(0, np.cumsum(self.rates_bps[:-1] * np.diff(self.times_s)))


def _periods(excess: float, period: float) -> int:
    """How many periods must be taken off, for nothing to be left of the excess."""
    return max(math.ceil(excess / period), 0) if period else 0


def _from_csv(path: Path, scale: float, start_s: float) -> Channel:
    table = read_table(path, ("seconds", "kbps"), _column_name, may_lack_header=True)
    headings = _headings(table)
    per_second, bps_per_unit = _units(headings or {"seconds": "s", "kbps": "kbps"})
    times_s: list[float] = []
    rates_bps: list[float] = []
    for row in table:
        seconds = _amount(table, row, "seconds") / per_second
        bps = _amount(table, row, "kbps") * bps_per_unit
        if times_s and seconds <= times_s[-1]:
            cause = f"{seconds:.15g} s follows {times_s[-1]:.15g} s"
            raise table.error(row.line, f"{cause}; the rows must be sorted by time, each time once")
        if bps > 1e12:
            raise table.error(row.line, f"the rate is {row.cells['kbps']}, which is past 1 Tb/s")
        times_s.append(seconds)
        rates_bps.append(bps)
    if not times_s:
        raise HmrcError(f"{path}: is empty below its header")
    if rates_bps[-1] < 1:
        raise table.error(
            row.line,
            "the last row's rate holds for ever, so at 0 a picture might never arrive; "
            "add a row at which the channel comes back",
        )
    if times_s[0]:
        log.warning(f"{path}: begins at {times_s[0]:.15g} s, which is taken as time 0")
    times = np.array(times_s) - times_s[0]
    start_bps = rates_bps[int(np.searchsorted(times, start_s, "right")) - 1]
    channel = Channel(path, times, np.array(rates_bps), start_bps)
    _warn_of_units(channel, scale, headings)
    return channel


def _amount(table: CsvTable, row: CsvRow, column: str) -> float:
    heading = table.heading_of(column)
    if (value := table.number(row, column)) is None:
        raise table.error(row.line, f"has no {heading}")
    if value < 0:
        raise table.error(row.line, f"{heading} is {row.cells[column]}, which is negative")
    return value


def _headings(table: CsvTable) -> dict[str, str]:
    """By column, from the header or from a comment in its place. Empty if there is neither."""
    if table.has_header:
        return dict(zip(table.columns, table.headings, strict=True))
    for _, comment in table.comments():
        headings = re.split(r"\s*[,;\t]\s*| +(?![ (\[])", comment)
        if list(map(_column_name, headings)) == table.columns:
            return dict(zip(table.columns, headings, strict=True))
    return {}


def _units(headings: dict[str, str]) -> tuple[float, float]:
    """The units of time in a second, and the bits per second in a unit of rate."""
    time = _TIME_HEADING.fullmatch(column_key(headings["seconds"]))
    rate = _RATE_HEADING.fullmatch(column_key(headings["kbps"]))
    assert time and rate
    is_in_bytes = re.search(r"(?i:bytes?(ps|[\W_]+(per[\W_]+)?s))|B(ps|[/_]s)", headings["kbps"])
    bits = _BITS[rate["prefix"] or ""] * (8 if is_in_bytes else 1)
    return _PER_SECOND[time["prefix"] or ""], bits


def _warn_of_units(channel: Channel, scale: float, headings: dict[str, str]) -> None:
    """Warn of unlikely numbers whose unit the file does not give."""
    kbps = np.median(channel.rates_bps[channel.rates_bps > 0]) / 1000
    low, high = _USUAL_KBPS
    if not (headings or low <= kbps <= high or low <= scale * kbps <= high):
        unit, factor = ("Mbps", "1000") if kbps < low else ("bps", "0.001")
        log.warning(
            f"{channel.path}: has no header, so its rates of about {kbps:,.6g} are read as kb/s. "
            f"If they are {unit}, give --channel-scale {factor}, or add the header seconds,{unit}"
        )
    step_s = np.median(np.diff(channel.times_s)) if channel.times_s.size > 1 else 0
    has_unit = column_key(headings.get("seconds", "t")) not in ("t", "time", "timestamp")
    if not has_unit and (step_s > _USUAL_STEP_S or channel.times_s[-1] > _USUAL_LENGTH_S):
        log.warning(
            f"{channel.path}: its times, about {step_s:,.6g} apart, are read as seconds. "
            "Head their column ms or seconds, to say which they are"
        )


def _column_name(heading: str) -> str:
    key = column_key(heading)
    if _TIME_HEADING.fullmatch(key):
        return "seconds"
    return "kbps" if _RATE_HEADING.fullmatch(key) else key


def _from_mahimahi(path: Path, lines: list[tuple[int, str]], start_s: float) -> Channel:
    """A packet is spread over its millisecond. The trace repeats from its last time on."""
    times_ms: list[int] = []
    for number, text in lines:
        place = f"{path}, line {number}"
        if not re.fullmatch("[0-9]{1,12}", text):
            cause = "is negative" if re.fullmatch(r"-[0-9.]+", text) else "is no whole number"
            raise HmrcError(
                f"{place}: {text[:40]!r} {cause}. A Mahimahi trace has a time in milliseconds on "
                "each line, and a CSV file has the columns seconds and kbps"
            )
        if times_ms and int(text) < times_ms[-1]:
            raise HmrcError(f"{place}: {text} ms follows {times_ms[-1]} ms; it must be sorted")
        times_ms.append(int(text))

    if not (period_ms := times_ms[-1]):
        raise HmrcError(f"{path}: lasts 0 ms; a Mahimahi trace repeats from its last time on")
    # As in mm-link, the packets at time 0 of the next period join the last ones of this period.
    at_start, at_end = times_ms.count(0), times_ms.count(period_ms)
    times_ms += [period_ms] * at_start
    if period_ms < 1000 * _PROBE_SECONDS:  # so short a trace stands for a steady rate, from time 0
        times_ms += [0] * at_end

    listed, packets = np.unique(times_ms, return_counts=True)
    edges_ms = np.unique(np.concatenate([[0, 1], listed, listed + 1]))
    rates_bps = np.zeros(edges_ms.size)
    rates_bps[np.searchsorted(edges_ms, listed)] = 1000 * _PACKET_BITS * packets
    channel = Channel(path, edges_ms / 1000, rates_bps, 0, period_ms / 1000)

    # A packet trace has no rate at an instant, so take the mean of the second before the start. At
    # the trace's very beginning, take its first moments, as a call begins by probing the channel.
    begin_s, end_s = max(start_s - _REMEMBERED_SECONDS, 0), max(start_s, _PROBE_SECONDS)
    bits = channel.bits_by(end_s) - channel.bits_by(begin_s)
    return replace(channel, start_bps=round(bits / (end_s - begin_s), 3))
