"""Chroma format, bit depth and frame size, from FFmpeg's names for pixel formats."""

import re
from fractions import Fraction
from typing import NamedTuple

from hmrc.errors import HmrcError
from hmrc.video.format import Chroma, VideoFormat

CODED_DEPTHS = (8, 9, 10, 12)  # those at which FFmpeg decodes HEVC

_CHROMA: dict[str, Chroma] = {"420": "420", "422": "422", "444": "444"}
_NEAREST_CHROMA: dict[str, Chroma] = {**_CHROMA, "410": "420", "411": "422", "440": "444"}
_INTERLEAVED: dict[str, tuple[Chroma, int]] = {
    "nv12": ("420", 8),
    "nv21": ("420", 8),
    "nv16": ("422", 8),
    "nv24": ("444", 8),
    "yuyv422": ("422", 8),
    "uyvy422": ("422", 8),
    "p010le": ("420", 10),
    "p016le": ("420", 16),
    "p210le": ("422", 10),
    "p410le": ("444", 10),
}
_RGB_BYTES_PER_PIXEL = {
    **dict.fromkeys(["rgb24", "bgr24", "gbrp"], 3),
    **dict.fromkeys(["rgba", "bgra", "argb", "abgr", "rgb0", "bgr0"], 4),
    **dict.fromkeys(["rgb48le", "rgb48be", "gbrp10le", "gbrp12le", "gbrp16le"], 6),
}
_SYNONYMS = {"i420": "yuv420p", "yuv400p": "gray", "grey": "gray", "yuy2": "yuyv422"}


class PlaneLayout(NamedTuple):
    chroma: Chroma
    bit_depth: int

    def format(self, width: int, height: int, fps: Fraction) -> VideoFormat:
        return VideoFormat(width, height, fps, self.bit_depth, self.chroma)


def canonical_name(pix_fmt: str) -> str:
    """FFmpeg's full name for what the user typed: yuv420p10 is yuv420p10le."""
    name = pix_fmt.strip().lower()
    name = _SYNONYMS.get(name, name).replace("yuv400p", "gray")
    return name + "le" if re.fullmatch(r"(\w+p|gray)(9|1[0246])|p[024]1[06]|rgb48", name) else name


def is_rgb(pix_fmt: str) -> bool:
    return bool(re.search("rgb|bgr|gbr|pal8|bayer|xyz", pix_fmt))


def yuv_layout(pix_fmt: str) -> PlaneLayout | None:
    """The planes that hold all of a YUV or grey format's samples; None for other formats."""
    if match := re.fullmatch(r"yuv[aj]?(4[124][0124])p(?:(9|1[0246])[lb]e)?", pix_fmt):
        chroma = _NEAREST_CHROMA.get(match[1])
        return PlaneLayout(chroma, int(match[2] or 8)) if chroma else None
    if match := re.fullmatch(r"(?:gray|ya)(?:8|(9|1[0246])[lb]e)?|mono[bw]", pix_fmt):
        return PlaneLayout("400", int(match[1] or 8))
    return PlaneLayout(*_INTERLEAVED[pix_fmt]) if pix_fmt in _INTERLEAVED else None


def coded_layout(pix_fmt: str, asked: str | None = None) -> PlaneLayout:
    """What an input is coded as: the format asked for, else the nearest to its own."""
    if asked:
        layout = yuv_layout(asked)
        if not layout or layout.bit_depth not in CODED_DEPTHS:
            raise HmrcError(
                f"--pix-fmt {asked}: video cannot be coded in that format; name one such as "
                "yuv420p, yuv422p10le, yuv444p12le or gray"
            )
        return layout
    if layout := yuv_layout(pix_fmt):
        return PlaneLayout(layout.chroma, min(layout.bit_depth, max(CODED_DEPTHS)))
    is_deep = pix_fmt.endswith(("le", "be")) and not re.search("444|555|565", pix_fmt)
    return PlaneLayout("420" if is_rgb(pix_fmt) else "444", 10 if is_deep else 8)


def raw_frame_bytes(pix_fmt: str, width: int, height: int) -> int:
    if pix_fmt in _RGB_BYTES_PER_PIXEL:
        return width * height * _RGB_BYTES_PER_PIXEL[pix_fmt]
    if pix_fmt in ("yuyv422", "uyvy422"):
        return 4 * ((width + 1) // 2) * height
    layout = yuv_layout(pix_fmt)
    if not layout or re.match("yuva|ya|mono|yuvj?(41|440)", pix_fmt):
        raise HmrcError(
            f"--pix-fmt {pix_fmt}: is no raw format that hmrc reads. It reads yuv420p, yuv422p, "
            "yuv444p and gray, each also with a depth as in yuv420p10le, and "
            + ", ".join([*_INTERLEAVED, *_RGB_BYTES_PER_PIXEL])
        )
    return layout.format(width, height, Fraction(1)).frame_bytes
