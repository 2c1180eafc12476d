"""The levels and tiers of H.265, by Tables A.8 and A.9."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hmrc.metrics.accuracy import buffer_levels_bits
from hmrc.video import VideoFormat

TIERS = ("main", "high")
_UNLIMITED = "8.5"
_HIGH_TIER_COMPRESSION = 4  # MinCrBase
_NAL_FACTOR = 1.1  # the limits for a whole byte stream are 10 % above those for its slices


class _Limits(NamedTuple):
    luma_samples: int  # MaxLumaPs
    luma_samples_per_second: int  # MaxLumaSr
    kbps: tuple[int, int]  # MaxBR of each tier, in the Main profile
    cpb_kbits: tuple[int, int]  # MaxCPB
    compression: int  # MinCrBase in the main tier
    slice_segments: int  # MaxSliceSegmentsPerPicture
    tile_columns: int  # MaxTileCols
    tile_rows: int  # MaxTileRows


class StreamLayout(NamedTuple):
    """What a level limits of a stream, besides its format and its bits."""

    dpb_pictures: int
    ctu_size: int
    slice_segments: int  # the most in a picture
    tile_columns: int
    tile_rows: int


_LEVELS = {
    "1": _Limits(36_864, 552_960, (128, 0), (350, 0), 2, 16, 1, 1),
    "2": _Limits(122_880, 3_686_400, (1_500, 0), (1_500, 0), 2, 16, 1, 1),
    "2.1": _Limits(245_760, 7_372_800, (3_000, 0), (3_000, 0), 2, 20, 1, 1),
    "3": _Limits(552_960, 16_588_800, (6_000, 0), (6_000, 0), 2, 30, 2, 2),
    "3.1": _Limits(983_040, 33_177_600, (10_000, 0), (10_000, 0), 2, 40, 3, 3),
    "4": _Limits(2_228_224, 66_846_720, (12_000, 30_000), (12_000, 30_000), 4, 75, 5, 5),
    "4.1": _Limits(2_228_224, 133_693_440, (20_000, 50_000), (20_000, 50_000), 4, 75, 5, 5),
    "5": _Limits(8_912_896, 267_386_880, (25_000, 100_000), (25_000, 100_000), 6, 200, 10, 11),
    "5.1": _Limits(8_912_896, 534_773_760, (40_000, 160_000), (40_000, 160_000), 8, 200, 10, 11),
    "5.2": _Limits(8_912_896, 1_069_547_520, (60_000, 240_000), (60_000, 240_000), 8, 200, 10, 11),
    "6": _Limits(35_651_584, 1_069_547_520, (60_000, 240_000), (60_000, 240_000), 8, 600, 20, 22),
    "6.1": _Limits(
        35_651_584, 2_139_095_040, (120_000, 480_000), (120_000, 480_000), 8, 600, 20, 22
    ),
    "6.2": _Limits(
        35_651_584, 4_278_190_080, (240_000, 800_000), (240_000, 800_000), 6, 600, 20, 22
    ),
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

    @property
    def idc(self) -> int:
        return round(30 * float(self.number))

    def holds_pictures(self, format: VideoFormat) -> bool:
        if (limits := _LEVELS.get(self.number)) is None:
            return True
        width, height = _coded_size(format)
        return (
            max(width * height, max(width, height) ** 2 / 8) <= limits.luma_samples
            and width * height * format.fps <= limits.luma_samples_per_second
        )

    def dpb_pictures(self, format: VideoFormat) -> int:
        """MaxDpbSize."""
        limits = _LEVELS.get(self.number)
        share = math.prod(_coded_size(format)) / limits.luma_samples if limits else 0
        return 16 if share <= 1 / 4 else 12 if share <= 1 / 2 else 8 if share <= 3 / 4 else 6

    def buffer(self, format: VideoFormat) -> tuple[float, float]:
        """The highest rate in bit/s, and the largest buffer in bits."""
        if (limits := _LEVELS.get(self.number)) is None:
            return float("inf"), float("inf")
        factor, tier = _bits_per_kbit(format), TIERS.index(self.tier)
        return factor * limits.kbps[tier], factor * limits.cpb_kbits[tier]

    def holds_buffer(self, format: VideoFormat, max_rate_bps: float, size_bits: float) -> bool:
        most_bps, most_bits = self.buffer(format)
        return max_rate_bps <= most_bps and size_bits <= most_bits

    def broken_limit(
        self, format: VideoFormat, layout: StreamLayout, picture_bits: Sequence[int]
    ) -> str | None:
        """What the level allows and the stream exceeds, if anything (A.4.1 and A.4.2)."""
        if (limits := _LEVELS.get(self.number)) is None:
            return None
        if not self.holds_pictures(format):
            return "only smaller or fewer pictures"
        most_bps, most_bits = self.buffer(format)
        cpb = _NAL_FACTOR * most_bps, _NAL_FACTOR * most_bits
        if buffer_levels_bits(picture_bits, *cpb, format.fps, 1).min() < 0:
            return f"{most_bps / 1000:,.0f} kb/s through a buffer of {most_bits / 1000:,.0f} kbit"
        first_bits, later_bits = self._largest_pictures_bits(format)
        for needed, most, what in (
            (picture_bits[0], first_bits, "bits in the first picture (MinCr)"),
            (max(picture_bits[1:], default=0), later_bits, "bits in a picture (MinCr)"),
            (layout.dpb_pictures, self.dpb_pictures(format), "pictures of this size in the DPB"),
            (layout.slice_segments, limits.slice_segments, "slice segments in a picture"),
            (layout.tile_columns, limits.tile_columns, "columns of tiles"),
            (layout.tile_rows, limits.tile_rows, "rows of tiles"),
        ):
            if needed > most:
                return f"{int(most):,} {what}"
        return "no CTUs of 16 samples" if layout.ctu_size < 32 and float(self.number) >= 5 else None

    def _largest_pictures_bits(self, format: VideoFormat) -> tuple[float, float]:
        """Of the first picture, and of each later one: its raw size over the least compression."""
        limits = _LEVELS[self.number]
        is_main_10 = format.chroma == "420" and format.bit_depth in (9, 10)
        # FormatCapabilityFactor, in bits for each luma sample, and MinCr.
        raw_bits = 15 if is_main_10 else 12 * _bits_per_kbit(format) / 1000
        base = _HIGH_TIER_COMPRESSION if self.tier == "high" else limits.compression
        bits = raw_bits / (base / 2 if format.chroma in ("422", "444") else base)
        rate = limits.luma_samples_per_second
        return bits * max(format.pixels, rate / 300), bits * rate / float(format.fps)


def _coded_size(format: VideoFormat) -> list[int]:
    return [-(-side // 8) * 8 for side in (format.width, format.height)]


def _bits_per_kbit(format: VideoFormat) -> int:
    return _BITS_PER_KBIT[format.chroma][min((format.bit_depth - 7) // 2, 2)]


def levels(tiers: Sequence[str] = TIERS) -> list[Level]:
    """From the lowest up. The high tier comes last, since fewer decoders have it."""
    usable = ((number, tier) for tier in tiers for number in _LEVELS)
    found = [Level(*each) for each in usable if _LEVELS[each[0]].kbps[TIERS.index(each[1])]]
    return [*found, Level(_UNLIMITED, tiers[-1])]


def lowest_level(
    format: VideoFormat,
    max_rate_bps: int = 0,
    size_bits: int = 0,
    tiers: Sequence[str] = TIERS,
    dpb_pictures: int = 1,
) -> Level:
    """It ignores the target rate, so that all the points of a curve have the same level."""
    return next(
        level
        for level in levels(tiers)
        if level.holds_pictures(format)
        and level.holds_buffer(format, max_rate_bps, size_bits)
        and level.dpb_pictures(format) >= dpb_pictures
    )
