"""How an encode's rate is controlled, and which files it writes."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from hmrc.allocators import Buffer
from hmrc.allocators.registry import Method
from hmrc.encoders import Coding
from hmrc.encoding.channel.capacity import Channel
from hmrc.errors import HmrcError


@dataclass(frozen=True)
class FixedQp:
    qp: int
    method: Method | None = None  # it plans the structure, and decides nothing else


@dataclass(frozen=True)
class FromQp:
    """A method that starts from the preset's fixed QPs."""

    qp: int
    method: Method = field(default_factory=Method)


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


Goal = FromQp | Bitrate | Crf | OverChannel  # what a method can aim at
Control = FixedQp | Goal | Replay


def with_buffer_for(control: Control, coding: Coding) -> Coding:
    """Turn a buffer that is given as a time into bits. At fixed QP there is then no buffer."""
    if coding.buffer_s is None or isinstance(control, OverChannel):
        return coding
    if isinstance(control, Crf):
        raise HmrcError("with --crf, --buffer needs --max-rate")
    buffer = Buffer.lasting(coding.buffer_s, control.bps) if isinstance(control, Bitrate) else None
    return replace(coding, buffer=buffer, buffer_s=None)


@dataclass(frozen=True)
class Outputs:
    stream: Path | None  # a container by its suffix, or else an elementary stream
    budget: Path | None = None
    recon: Path | None = None
    trace: Path | None = None
    keep: Path | None = None
    audio: bool = field(default=False, kw_only=True)  # copy the input's into the container


@dataclass(frozen=True)
class Workers:
    """Where an encode's segments are coded."""

    jobs: int | None = None  # at once on this machine; by default one for each core
    scheduler: str | None = None  # of a Dask cluster, in place of this machine
