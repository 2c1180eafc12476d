"""The levels and tiers of H.265, by Tables A.8 and A.9."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from hmrc.metrics.accuracy import buffer_levels_bits
from hmrc.video import VideoFormat

TIERS = ("main", "high")
_UNLIMITED = "8.5"
_NAL_FACTOR = 1.1  # the limits for a whole byte stream are 10 % above those for its slices


class _Limits(NamedTuple):
    luma_samples: int  # MaxLumaPs
    luma_samples_per_second: int  # MaxLumaSr
    kbps: tuple[int, int]  # MaxBR of each tier, in the Main profile
    cpb_kbits: tuple[int, int]  # MaxCPB


_LEVELS = {
    "1": _Limits(36_864, 552_960, (128, 0), (350, 0)),
    "2": _Limits(122_880, 3_686_400, (1_500, 0), (1_500, 0)),
    "2.1": _Limits(245_760, 7_372_800, (3_000, 0), (3_000, 0)),
    "3": _Limits(552_960, 16_588_800, (6_000, 0), (6_000, 0)),
    "3.1": _Limits(983_040, 33_177_600, (10_000, 0), (10_000, 0)),
    "4": _Limits(2_228_224, 66_846_720, (12_000, 30_000), (12_000, 30_000)),
    "4.1": _Limits(2_228_224, 133_693_440, (20_000, 50_000), (20_000, 50_000)),
    "5": _Limits(8_912_896, 267_386_880, (25_000, 100_000), (25_000, 100_000)),
    "5.1": _Limits(8_912_896, 534_773_760, (40_000, 160_000), (40_000, 160_000)),
    "5.2": _Limits(8_912_896, 1_069_547_520, (60_000, 240_000), (60_000, 240_000)),
    "6": _Limits(35_651_584, 1_069_547_520, (60_000, 240_000), (60_000, 240_000)),
    "6.1": _Limits(35_651_584, 2_139_095_040, (120_000, 480_000), (120_000, 480_000)),
    "6.2": _Limits(35_651_584, 4_278_190_080, (240_000, 800_000), (240_000, 800_000)),
}
# CpbVclFactor, by chroma format, at up to 8, 10 and 12 bits (Table A.3).
_BITS_PER_KBIT = {
    "400": (667, 1000, 1000),
    "420": (1000, 1000, 1500),
    "422": (1667, 1667, 2000),
    "444": (2000, 2500, 3000),
}


class Level(NamedTuple):
    number: str
    tier: str = "main"

    def __str__(self) -> str:
        return f"level {self.number}" + (" in the high tier" if self.tier == "high" else "")

    def holds_pictures(self, format: VideoFormat) -> bool:
        if (limits := _LEVELS.get(self.number)) is None:
            return True
        width, height = (-(-side // 8) * 8 for side in (format.width, format.height))
        return (
            max(width * height, max(width, height) ** 2 / 8) <= limits.luma_samples
            and width * height * format.fps <= limits.luma_samples_per_second
        )

    def buffer(self, format: VideoFormat) -> tuple[float, float]:
        """The highest rate in bit/s, and the largest buffer in bits."""
        if (limits := _LEVELS.get(self.number)) is None:
            return float("inf"), float("inf")
        factor = _BITS_PER_KBIT[format.chroma][min((format.bit_depth - 7) // 2, 2)]
        tier = TIERS.index(self.tier)
        return factor * limits.kbps[tier], factor * limits.cpb_kbits[tier]

    def holds_buffer(self, format: VideoFormat, max_rate_bps: float, size_bits: float) -> bool:
        most_bps, most_bits = self.buffer(format)
        return max_rate_bps <= most_bps and size_bits <= most_bits

    def holds_stream(self, format: VideoFormat, picture_bits: Sequence[int]) -> bool:
        """Whether its mean rate fits, and its pictures pass through the level's own buffer."""
        if self.number not in _LEVELS:
            return True
        most_bps, most_bits = (_NAL_FACTOR * limit for limit in self.buffer(format))
        fullness = buffer_levels_bits(picture_bits, most_bps, most_bits, format.fps, 1)
        is_fast_enough = fmean(picture_bits) * format.fps <= most_bps and fullness.min() >= 0
        return bool(is_fast_enough) and self.holds_pictures(format)


def levels(tiers: Sequence[str] = TIERS) -> list[Level]:
    """From the lowest up. The high tier comes last, since fewer decoders have it."""
    usable = ((number, tier) for tier in tiers for number in _LEVELS)
    found = [Level(*each) for each in usable if _LEVELS[each[0]].kbps[TIERS.index(each[1])]]
    return [*found, Level(_UNLIMITED, tiers[-1])]


def lowest_level(
    format: VideoFormat, max_rate_bps: int = 0, size_bits: int = 0, tiers: Sequence[str] = TIERS
) -> Level:
    """It ignores the target rate, so that all the points of a curve have the same level."""
    return next(
        level
        for level in levels(tiers)
        if level.holds_pictures(format) and level.holds_buffer(format, max_rate_bps, size_bits)
    )
