"""The levels of H.265, by Tables A.8 and A.9 (general limits; Main tier)."""

from hmrc.video import VideoFormat

# Level: MaxLumaPs, MaxLumaSr
_LIMITS = {
    "1": (36_864, 552_960),
    "2": (122_880, 3_686_400),
    "2.1": (245_760, 7_372_800),
    "3": (552_960, 16_588_800),
    "3.1": (983_040, 33_177_600),
    "4": (2_228_224, 66_846_720),
    "4.1": (2_228_224, 133_693_440),
    "5": (8_912_896, 267_386_880),
    "5.1": (8_912_896, 534_773_760),
    "5.2": (8_912_896, 1_069_547_520),
    "6": (35_651_584, 1_069_547_520),
    "6.1": (35_651_584, 2_139_095_040),
    "6.2": (35_651_584, 4_278_190_080),
}
_UNLIMITED = "8.5"


def lowest_level(format: VideoFormat) -> str:
    """By size and frame rate alone: the level must not change between the points of a curve."""
    width, height = (-(-side // 8) * 8 for side in (format.width, format.height))
    for level, (max_samples, max_samples_per_second) in _LIMITS.items():
        fits = width * height <= max_samples and max(width, height) ** 2 <= 8 * max_samples
        if fits and width * height * format.fps <= max_samples_per_second:
            return level
    return _UNLIMITED
