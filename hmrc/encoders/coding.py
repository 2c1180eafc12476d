"""The coding settings. A field that carries a `Setting` is a flag and a keyword too."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from hmrc.allocators import Buffer
from hmrc.encoders.hm.presets import AUTO, PRESETS
from hmrc.encoders.keyframes import Instant, Keyframes, parse_keyframes, parse_length
from hmrc.setting import Setting, choice, integer, number
from hmrc.units import parse_switch
from hmrc.video import Clip
from hmrc.video.roi import DEFAULT_WEIGHT, Roi


@dataclass(frozen=True)
class Coding:
    """All that shapes a stream, except its input and its rate control."""

    preset: Annotated[str, choice(PRESETS, "GOP structure.  [default: ra]")] = "ra"
    config: Annotated[
        tuple[Path, ...],
        Setting(Path, "PATH", "HM configurations, in place of a preset; later ones win.", True),
    ] = ()
    intra_period: Annotated[
        int | None, integer(-(10**9), "-1: only the first picture.", also_under="clip")
    ] = None
    keyframes: Annotated[
        Keyframes | Path | None,
        Setting(
            parse_keyframes,
            "WHERE",
            "2s, 50, 2s,cuts, or a file of frames or times.",
            also_under="clip",
        ),
    ] = None
    closed_gop: Annotated[
        bool, Setting(parse_switch, "", "Predict no picture across a key frame.")
    ] = False
    segment: Annotated[
        Instant | None,
        Setting(
            parse_length,
            "LENGTH",
            "Code segments of about this length side by side: 2s, or 64 frames.",
            also_under="part",
            overrides_file=True,
        ),
    ] = None
    roi: Annotated[
        Path | None,
        Setting(
            Path, "PATH", "A region of interest: a mask, or a delta-QP map.", also_under="clip"
        ),
    ] = None
    roi_weight: Annotated[
        float,
        number(1, 1000, f"Of a mask's white.  [default: {DEFAULT_WEIGHT:g}]", also_under="clip"),
    ] = DEFAULT_WEIGHT
    hrd: Annotated[
        bool, Setting(parse_switch, "", "Signal the frame rate and the buffer in the stream.")
    ] = False
    details: Annotated[
        bool,
        Setting(
            parse_switch, "", "Also trace chroma errors, and residual bits.", overrides_file=True
        ),
    ] = False
    speed: Annotated[
        Literal["exact", "draft"],
        choice(
            ("exact", "draft"),
            "HM's own decisions, or a narrowed search.  [default: exact]",
            also_under="part",
            overrides_file=True,
        ),
    ] = "exact"
    inter_view: Annotated[
        Literal["all", "anchor"],
        choice(("all", "anchor"), "Pictures predicted across views.  [default: all]"),
    ] = "all"
    htm_encoder: Annotated[
        Path | None, Setting(Path, "PATH", "Your own HTM, to code several views.")
    ] = None
    hm_options: Annotated[
        tuple[str, ...], Setting(str, "", "Follow -- on the command line.", is_list=True)
    ] = ()
    # These two are made from --max-rate and --buffer together.
    buffer: Buffer | None = None
    buffer_s: float | None = None  # a buffer that lasts this long at the target rate

    @property
    def label(self) -> str:
        return self.config[0].stem if self.config else self.preset

    @property
    def is_auto(self) -> bool:
        return self.preset == AUTO and not self.config

    @property
    def keyframe_file(self) -> Path | None:
        return self.keyframes if isinstance(self.keyframes, Path) else None

    def open_roi(self, clip: Clip) -> Roi | None:
        return Roi.of(self.roi, clip, self.roi_weight) if self.roi else None
