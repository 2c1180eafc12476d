"""What an encode is asked to do."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from hmrc.allocators import Buffer
from hmrc.allocators.registry import Method
from hmrc.encoders.hm.build import FAST, default_parts
from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.configure import configure
from hmrc.encoding.channel.capacity import Channel
from hmrc.errors import HmrcError
from hmrc.video import Clip, VideoFormat
from hmrc.video.roi import DEFAULT_WEIGHT, Roi


@dataclass(frozen=True)
class Coding:
    """All that shapes a stream, but for its input and its control."""

    preset: str = "ra"
    config: tuple[Path, ...] = ()  # HM configurations, in place of the preset; later ones win
    intra_period: int | None = None
    hm_options: tuple[str, ...] = ()
    buffer: Buffer | None = None
    inter_view: Literal["all", "anchor"] = "all"
    htm_encoder: Path | None = None
    speed: Literal["exact", "draft"] = "exact"
    hrd: bool = False  # signal the frame rate and the buffer
    details: bool = False  # measure them, for the trace; the stream is the same
    encoder: Path | None = None  # a user's own HM, which runs its own rate control
    buffer_s: float | None = None  # in place of `buffer`: this long, at whatever the target is
    roi: Path | None = None
    roi_weight: float = DEFAULT_WEIGHT  # of a mask's white

    @property
    def label(self) -> str:
        return self.config[0].stem if self.config else self.preset

    def under(self, control: "Control") -> "Coding":
        """With `buffer_s` as a buffer. A sweep's encodes at fixed QP have no rate, and so none."""
        if self.buffer_s is None:
            return self
        if isinstance(control, Crf):
            raise HmrcError("with --crf, --buffer needs --max-rate")
        if isinstance(control, Bitrate):
            return replace(self, buffer=Buffer.lasting(self.buffer_s, control.bps), buffer_s=None)
        return self if isinstance(control, OverChannel) else replace(self, buffer_s=None)

    def open_roi(self, clip: Clip) -> Roi | None:
        return Roi.of(self.roi, clip, self.roi_weight) if self.roi else None

    def configure(self, format: VideoFormat) -> Config:
        buffer = (self.buffer.max_rate_bps, self.buffer.size_bits) if self.buffer else (0, 0)
        base, is_ours = self.config or self.preset, self.encoder is None
        config = configure(format, base, self.intra_period, self.hm_options, buffer, is_ours)
        if (self.speed == "draft" or self.hrd) and (self.encoder or self.htm_encoder):
            own = self.encoder or self.htm_encoder
            raise HmrcError(f"{own}: only hmrc's own encoder has --speed draft and --hrd")
        if self.speed == "draft":
            if default_parts() != FAST:
                raise HmrcError("--speed draft needs the speed-ups, which HMRC_PLAIN=1 leaves out")
            config = config.with_options(Draft=1)
        if self.hrd:
            config = config.with_options(
                TimeScale=format.fps.numerator,
                UnitsInTick=format.fps.denominator,
                HrdBitrate=buffer[0],
                HrdCpbSize=buffer[1],
                HrdInitialFullness=Buffer.initial_fullness,
            )
        return config


@dataclass(frozen=True)
class FixedQp:
    qp: int


@dataclass(frozen=True)
class Bitrate:
    bps: int
    method: Method = field(default_factory=Method)


@dataclass(frozen=True)
class Crf:
    crf: float
    method: Method = field(default_factory=Method)


@dataclass(frozen=True)
class OverChannel:
    channel: Channel
    max_delay_s: float
    method: Method = field(default_factory=Method)


@dataclass(frozen=True)
class Replay:
    budget: Path


Goal = Bitrate | Crf | OverChannel  # what a method can aim at
Control = FixedQp | Goal | Replay


@dataclass(frozen=True)
class Wishes:
    """What an allocator, or the caller of a run, needs of the encoder beyond the usual."""

    qp_block_size: int | None = None
    reconstruction: bool = False
    details: bool = False
    slice_offsets: bool = False


@dataclass(frozen=True)
class Outputs:
    stream: Path | None  # a container by its suffix, or else an elementary stream
    budget: Path | None = None
    recon: Path | None = None
    trace: Path | None = None
    keep: Path | None = None
