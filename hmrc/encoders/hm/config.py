"""The options that HM is run with."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

from hmrc.allocators.structure import Structure
from hmrc.encoders.hm.config_files import Option
from hmrc.encoders.hm.levels import Level
from hmrc.encoders.hm.option_names import split_arguments
from hmrc.encoders.request import SequenceParameters
from hmrc.errors import HmrcError
from hmrc.files import file_digest
from hmrc.video import VideoFormat

_DEFAULT_QP = 30
_KEYFRAME_TYPES: dict[int, Literal["CRA", "IDR"]] = {1: "CRA", 2: "IDR"}


@dataclass(frozen=True)
class Config:
    """The options of a configuration file, and the user's arguments that go after it."""

    options: Mapping[str, str]
    arguments: tuple[str, ...] = ()
    origins: Mapping[str, Option] = field(default_factory=dict)  # where a user's files set each one
    notices: tuple[str, ...] = ()
    overrides: tuple[str, ...] = ()  # hmrc's own arguments, which come last
    structure: Structure | None = None  # in place of the GOP table's pictures

    def with_options(self, **options: object) -> "Config":
        texts = {name: str(value) for name, value in options.items()}
        return replace(self, options={**self.options, **texts})

    def overriding(self, **options: object) -> "Config":
        """These values win over the user's arguments too."""
        words = (f"--{name}={value}" for name, value in options.items())
        return replace(self, overrides=(*self.overrides, *words))

    def text(self) -> str:
        return "".join(f"{name}: {value}\n" for name, value in self.options.items())

    def without(self, *names: str) -> "Config":
        return replace(self, options={k: v for k, v in self.options.items() if k not in names})

    @cached_property
    def values(self) -> dict[str, str]:
        """The value of each option, once the arguments have overridden the file's."""
        values, arguments = {}, (x[:2] for x in split_arguments(self.arguments + self.overrides))
        for name, value in (*self.options.items(), *arguments):
            values[name] = value
            if name == "MaxCUSize":
                values |= {"MaxCUWidth": value, "MaxCUHeight": value}
        return values

    @property
    def named_files(self) -> dict[str, Path]:
        """The files that HM reads, such as a dQPFile or scaling lists, by their options."""
        paths = {name: Path(value) for name, value in self.values.items() if "File" in name}
        with suppress(OSError):
            return {name: path for name, path in paths.items() if path.is_file()}
        return {}

    def contents(self) -> dict[str, str]:
        """The values, with the digest of each named file in place of its path."""
        return self.values | {name: file_digest(path) for name, path in self.named_files.items()}

    @property
    def level(self) -> Level:
        number, tier = self.values["Level"].removesuffix(".0"), self.values.get("Tier")
        return Level(number, "high" if tier == "high" else "main")

    @property
    def filters_source(self) -> bool:
        """Whether HM runs its temporal filter or importance mapping, which use the option QP."""
        return bool(self.integer("TemporalFilter", 0) or self.integer("BIM", 0))

    def is_given(self, name: str) -> bool:
        """Whether the user has set that option."""
        return name in self.origins or name in (x for x, _, _ in split_arguments(self.arguments))

    def origin(self, name: str) -> str:
        """Where the user has set that option."""
        is_argument = any(name == each for each, _, _ in split_arguments(self.arguments))
        return (
            self.origins[name].origin if name in self.origins and not is_argument else f"--{name}"
        )

    def integer(self, name: str, default: int) -> int:
        text = self.values.get(name, str(default))
        if number := re.match(r"\s*[-+]?\d+", text):  # HM ignores what follows, such as a fraction
            return int(number[0])
        raise HmrcError(f"{self.origin(name)}: must be a whole number, not {text!r}")

    @property
    def gop_size(self) -> int:
        if self.structure and self.is_reordered:
            return self.structure.gop_size
        return max(self.integer("GOPSize", 1), 1)

    @property
    def is_reordered(self) -> bool:
        if self.structure:
            return self.structure.gop_size > 1
        return self.intra_period != 1 and self.values.get("Frame1", "P 1").split()[1:2] != ["1"]

    @property
    def intra_period(self) -> int | None:
        if self.structure:
            return self.structure.intra_period
        period = self.integer("IntraPeriod", -1)
        return period if period > 0 else None

    @property
    def ctu_size(self) -> int:
        return self.integer("MaxCUWidth", 64)

    @property
    def bit_depth(self) -> int:
        return self.integer("InternalBitDepth", 0) or self.integer("InputBitDepth", 8)

    def sequence(self) -> SequenceParameters:
        has_filter = bool(self.integer("TemporalFilter", 0))
        return SequenceParameters(
            bit_depth=self.bit_depth,
            ctu_size=self.ctu_size,
            qp_block_size=self.integer("QpBlockSize", self.ctu_size),
            gop_size=self.gop_size,
            intra_period=self.intra_period,
            keyframe_type=_KEYFRAME_TYPES.get(self.integer("DecodingRefreshType", 0)),
            is_reordered=self.is_reordered,
            base_qp=self.integer("QP", _DEFAULT_QP),
            has_slice_offsets=bool(self.integer("SliceOffsets", 0)),
            has_temporal_filter=has_filter,
            filter_sees_future=has_filter and self.integer("TemporalFilterFutureRefs", 4) != 0,
            filter_reach_frames=max(
                self.integer(f"TemporalFilter{x}Refs", 4) for x in ("Past", "Future")
            ),
            analyses_source=self.filters_source,
            files=[
                *dict.fromkeys(x.file for x in self.origins.values()),
                *self.named_files.values(),
            ],
        )


def whole_frame_rate(format: VideoFormat) -> int:
    return max(round(format.fps), 1)
