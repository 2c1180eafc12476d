"""What an encode is asked to do."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from hmrc.allocators import Buffer
from hmrc.allocators.registry import Method
from hmrc.hm.config import Config, configure
from hmrc.video import VideoFormat


@dataclass(frozen=True)
class Coding:
    """All that shapes a stream, but for its input and its control."""

    preset: str = "ra"
    config: Path | None = None  # an HM configuration, in place of the preset
    intra_period: int | None = None
    hm_options: tuple[str, ...] = ()
    buffer: Buffer | None = None
    inter_view: Literal["all", "anchor"] = "all"
    htm_encoder: Path | None = None
    encoder: Path | None = None  # a user's own HM, which runs its own rate control

    @property
    def label(self) -> str:
        return self.config.stem if self.config else self.preset

    @property
    def files(self) -> list[Path]:
        return list(filter(None, (self.config, self.htm_encoder, self.encoder)))

    def configure(self, format: VideoFormat) -> Config:
        return configure(format, self.config or self.preset, self.intra_period, self.hm_options)


@dataclass(frozen=True)
class FixedQp:
    qp: int


@dataclass(frozen=True)
class Bitrate:
    bps: int
    method: Method = field(default_factory=Method)


@dataclass(frozen=True)
class Replay:
    budget: Path


Control = FixedQp | Bitrate | Replay


@dataclass(frozen=True)
class Outputs:
    stream: Path  # .mp4, or else an elementary stream
    budget: Path | None = None
    recon: Path | None = None
    trace: Path | None = None
    keep: Path | None = None
