"""A channel whose capacity changes, and the two kinds of file that describe one."""

import hashlib
import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmrc.errors import HmrcError, log
from hmrc.tables import column_key, read_table, read_text
from hmrc.units import MAX_BITS

_PACKET_BITS = 8 * 1500  # what may pass in each millisecond that a Mahimahi trace lists
_REMEMBERED_SECONDS, _PROBE_SECONDS = 1.0, 0.1
_ROUNDING_BITS = 1e-3
_TIME_HEADING = re.compile(r"(t|time|timestamp)(_s|_secs?|_seconds)?|s|secs?|seconds?")
_RATE_HEADING = re.compile(r"(\w+_)?(kbps|kb_s|kbits?_s)")

Series = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Channel:
    """Each rate holds until the next time, and the last for ever. A clip begins at time 0."""

    path: Path
    times_s: Series  # rising, from 0 or before
    rates_bps: Series
    start_bps: float  # what a sender knows of it before the first picture
    length_s: float = math.inf  # for how long it was measured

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
        if sum(bool(re.fullmatch(r"[-+.0-9]+", text)) for _, text in lines) > len(lines) / 2:
            whole = _from_mahimahi(path, lines, start_s)
        else:
            whole = _from_csv(path, start_s)
        if scale * whole.start_bps > MAX_BITS:
            raise HmrcError(
                f"{path}: starts at {scale * whole.start_bps / 1000:,.0f} kb/s, which is past "
                "HM's limit of 2.1 Gb/s; are its rates in kb/s?"
            )
        times_s, rates_bps = whole.times_s - start_s, scale * whole.rates_bps
        return cls(path, times_s, rates_bps, scale * whole.start_bps, whole.length_s - start_s)

    @cached_property
    def digest(self) -> str:
        numbers = np.concatenate([self.times_s, self.rates_bps, [self.start_bps]])
        return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()

    def constant_at_start(self) -> "Channel":
        return Channel(self.path, np.zeros(1), np.array([max(self.start_bps, 1)]), self.start_bps)

    def check_lasts(self, seconds: float) -> None:
        if self.length_s < seconds - 1e-9:
            start = f" after --channel-start {-self.times_s[0]:g}" if self.times_s[0] else ""
            raise HmrcError(
                f"{self.path}: is shorter than the clip: it lasts {max(self.length_s, 0):g} s"
                f"{start}, and the clip {seconds:g} s. hmrc does not repeat a Mahimahi trace"
            )

    def bits_by(self, time_s: float) -> float:
        """The bits that the channel could have carried from the file's beginning to that time."""
        row = int(np.searchsorted(self.times_s, time_s, "right")) - 1
        return float(self._bits[row] + self.rates_bps[row] * (time_s - self.times_s[row]))

    def time_of(self, bits: float) -> float:
        """The inverse of `bits_by`. Bits that just fit before an outage are sent before it."""
        row = int(np.searchsorted(self._bits, bits - _ROUNDING_BITS)) - 1
        return float(self.times_s[row] + (bits - self._bits[row]) / self.rates_bps[row])

    @cached_property
    def _bits(self) -> Series:
        return np.append(0, np.cumsum(self.rates_bps[:-1] * np.diff(self.times_s)))


def _from_csv(path: Path, start_s: float) -> Channel:
    table = read_table(path, ("seconds", "kbps"), _column_name, may_lack_header=True)
    times_s: list[float] = []
    rates_bps: list[float] = []
    for row in table:
        seconds, kbps = table.number(row, "seconds"), table.number(row, "kbps")
        if seconds is None or kbps is None:
            raise table.error(row.line, f"has no {'seconds' if seconds is None else 'kbps'}")
        if min(seconds, kbps) < 0:
            name = "seconds" if seconds < 0 else "kbps"
            raise table.error(row.line, f"{name} is {row.cells[name]}, which is negative")
        if times_s and seconds <= times_s[-1]:
            cause = f"{seconds:.15g} s follows {times_s[-1]:.15g} s"
            raise table.error(row.line, f"{cause}; the rows must be sorted by time, each time once")
        if 1000 * kbps > 1e12:
            raise table.error(row.line, f"kbps is {row.cells['kbps']}, which is past 1 Tb/s")
        times_s.append(seconds)
        rates_bps.append(1000 * kbps)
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
    return Channel(path, times, np.array(rates_bps), start_bps)


def _column_name(heading: str) -> str:
    key = column_key(heading)
    if _TIME_HEADING.fullmatch(key):
        return "seconds"
    return "kbps" if _RATE_HEADING.fullmatch(key) else key


def _from_mahimahi(path: Path, lines: list[tuple[int, str]], start_s: float) -> Channel:
    """A packet is spread over its millisecond. Past its end, the trace keeps its mean rate."""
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

    listed, packets = np.unique(times_ms, return_counts=True)
    edges_ms = np.unique(np.concatenate([[0], listed, listed + 1]))
    rates_bps, length_s = np.zeros(edges_ms.size), float(edges_ms[-1] / 1000)
    rates_bps[np.searchsorted(edges_ms, listed)] = 1000 * _PACKET_BITS * packets
    rates_bps[-1] = _PACKET_BITS * len(times_ms) / length_s
    channel = Channel(path, edges_ms / 1000, rates_bps, 0, length_s)

    # A packet trace has no rate at an instant, so take the mean of the second before the start. At
    # the trace's very beginning, take its first moments, as a call begins by probing the channel.
    begin_s, end_s = max(start_s - _REMEMBERED_SECONDS, 0), max(start_s, _PROBE_SECONDS)
    bits = channel.bits_by(end_s) - channel.bits_by(begin_s)
    return replace(channel, start_bps=bits / (end_s - begin_s))
