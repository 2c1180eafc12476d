"""Each kind of control as an allocator, with the options that HM needs for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from hmrc.allocators import Allocator
from hmrc.allocators.anchors import Anchor
from hmrc.allocators.interface import Foresight
from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.registry import allocator_errors
from hmrc.allocators.replay import Replayer
from hmrc.encoders.hm.config import Config, whole_frame_rate
from hmrc.encoding.settings import Bitrate, Coding, Control, Crf, FixedQp, Goal, OverChannel, Wishes
from hmrc.errors import HmrcError
from hmrc.video import Clip

_MAX_BITRATE_BPS = 2**31 - 1  # HM's TargetBitrate is an int
_LEAST_START_BPS = 1000  # for a channel that begins with an outage
_NOMINAL_BPP = 0.1  # HM codes delta QPs only under its rate control, which needs some target


@dataclass(frozen=True)
class RateControl:
    name: str
    allocator: Allocator
    config: Config  # of each view
    goal: Goal | None = None  # None where HM's rate control, and so delta QP, is off
    foresight: Foresight = field(default_factory=Foresight)
    wants_reconstruction: bool = False
    wants_details: bool = False

    @property
    def bitrate_bps(self) -> int:
        """Of all views; 0 if there is no rate to aim at."""
        return _bitrate_bps(self.goal)

    @cached_property
    def min_qp(self) -> int:
        return -6 * (self.config.bit_depth - 8)

    @cached_property
    def qp_block_size(self) -> int:
        return self.config.integer("QpBlockSize", self.config.ctu_size)

    @cached_property
    def blocks_per_ctu(self) -> int:
        return (self.config.ctu_size // self.qp_block_size) ** 2

    @cached_property
    def has_slice_offsets(self) -> bool:
        return bool(self.config.integer("SliceOffsets", 0))

    def with_allocators_wishes(self) -> "RateControl":
        own = self.allocator
        with allocator_errors(self.name):
            size = own.qp_block_size()
        config = self.config
        if not own.uses_temporal_filter and config.integer("TemporalFilter", 0):
            config = config.with_options(TemporalFilter=0)
        return replace(self, config=config).with_wishes(
            Wishes(size, own.needs_reconstruction, own.needs_details, own.uses_slice_offsets)
        )

    def with_wishes(self, wishes: Wishes) -> "RateControl":
        config, size = self.config, wishes.qp_block_size
        if size is not None and size < config.ctu_size:
            if size not in (8, 16, 32):
                raise HmrcError(
                    f"{self.name}: the QP block size must be 8, 16, 32 or 64, not {size}"
                )
            config = config.with_options(QpBlockSize=size)
        return replace(
            self,
            config=config.with_options(SliceOffsets=1) if wishes.slice_offsets else config,
            wants_reconstruction=self.wants_reconstruction or wishes.reconstruction,
            wants_details=self.wants_details or wishes.details,
        )


def rate_control_for(control: Control, coding: Coding, views: Sequence[Clip]) -> RateControl:
    format = views[0].format
    config = coding.configure(format)
    if isinstance(control, FixedQp):
        return at_fixed_qp(control.qp, config)
    if isinstance(control, Goal):
        _check_fits(control, coding, views)
        allocator, name = control.method.create(), control.method.name
        is_hms = isinstance(allocator, Anchor) or coding.encoder is not None
        if coding.buffer and is_hms and coding.htm_encoder is None:
            config = config.with_options(
                RCCpbSaturation=1,
                RCCpbSize=max(coding.buffer.size_bits // len(views), 1),
                RCInitialCpbFullness=coding.buffer.initial_fullness,
            )
        return aimed_at(control, name, allocator, config, views)
    replayer, name = Replayer(file=control.budget), str(control.budget)
    if replayer.base_qp is not None:
        config = config.with_options(QP=replayer.base_qp)
    if not replayer.uses_delta_qp:
        return RateControl(name, replayer, config.with_options(RateControl=0))
    return aimed_at(
        Bitrate(replayer.nominal_bitrate_bps(format.fps)), name, replayer, config, views
    )


def at_fixed_qp(qp: int, config: Config) -> RateControl:
    rate_control = RateControl(f"QP {qp}", Allocator(), config.with_options(RateControl=0, QP=qp))
    if not rate_control.min_qp <= qp <= MAX_QP:
        raise HmrcError(
            f"QP {qp} is outside the range {rate_control.min_qp} to {MAX_QP} of "
            f"{config.bit_depth}-bit coding"
        )
    return rate_control


def aimed_at(
    goal: Goal, name: str, allocator: Allocator, config: Config, views: Sequence[Clip]
) -> RateControl:
    """`allocator` runs, whatever method the goal names."""
    format, bitrate_bps = views[0].format, _bitrate_bps(goal)
    if isinstance(goal, Crf):
        if not allocator.follows_crf:
            raise HmrcError(
                f"{name} aims at a rate, and cannot follow --crf; give --bitrate, or a method "
                "that sets follows_crf"
            )
        share_bps = min(_NOMINAL_BPP * format.pixels * whole_frame_rate(format), _MAX_BITRATE_BPS)
    else:
        # HM's frame rate is whole, so its target is scaled to give the same bits per frame.
        share_bps = float(bitrate_bps * whole_frame_rate(format) / format.fps / len(views))
    if not 1 <= round(share_bps) <= _MAX_BITRATE_BPS:
        raise HmrcError(f"a rate of {bitrate_bps:,} b/s is outside HM's range of 1 b/s to 2.1 Gb/s")
    config = config.with_options(
        RateControl=1, TargetBitrate=round(share_bps), RateModel=allocator.proposer
    )
    return RateControl(name, allocator, config, goal)


def _bitrate_bps(goal: Goal | None) -> int:
    if isinstance(goal, OverChannel):
        return max(round(goal.channel.start_bps), _LEAST_START_BPS)
    return goal.bps if isinstance(goal, Bitrate) else 0


def _check_fits(goal: Goal, coding: Coding, views: Sequence[Clip]) -> None:
    if (own := coding.encoder or coding.htm_encoder) and not isinstance(goal, Bitrate):
        raise HmrcError(f"{own}: only hmrc's own encoder has --crf and --channel")
    if not isinstance(goal, OverChannel):
        return
    if len(views) > 1:
        raise HmrcError("--channel is for one view: HM codes the views one after the other")
    if coding.buffer or coding.buffer_s:
        raise HmrcError("--channel and --max-delay take the place of --max-rate and --buffer")
    goal.channel.check_lasts(float(views[0].frame_count / views[0].format.fps))
