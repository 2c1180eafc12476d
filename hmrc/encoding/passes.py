"""One pass over a clip: each kind of control, as an allocator and a request to an encoder."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hmrc.allocators import Allocator
from hmrc.allocators.anchors import Anchor, OnStructureOf
from hmrc.allocators.interface import SourceAccess
from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.replay import Replayer
from hmrc.encoders import Ability, Coding, Encoder, Request
from hmrc.encoding.keyframes import needs_structure, with_keyframes
from hmrc.encoding.settings import (
    Bitrate,
    Control,
    Crf,
    FixedQp,
    FromQp,
    Goal,
    OverChannel,
    with_buffer_for,
)
from hmrc.encoding.verification.views import check_views
from hmrc.errors import HmrcError
from hmrc.video import Clip

_LEAST_START_BPS = 1000  # for a channel that begins with an outage


@dataclass
class EncodePass:
    name: str  # of its control, for messages
    allocator: Allocator
    encoder: Encoder
    request: Request
    goal: Goal | None = None  # None at fixed QPs, where the stream has no delta QP
    source_access: SourceAccess = field(default_factory=SourceAccess)
    reused_cpu_seconds: list[float] = field(default_factory=list)  # of each trial from the cache
    segment_plan: object = None  # the allocator's own, for `request.segment`

    def __post_init__(self) -> None:
        self.sequence = self.encoder.sequence(self.request)


def make_pass(
    views: Sequence[Clip], control: Control, coding: Coding, encoder: Encoder
) -> EncodePass:
    """Refuses views, a control and settings that do not go together, or not with the encoder."""
    check_views(views)
    request = Request(views, with_buffer_for(control, coding), coding.open_roi(views[0]))
    request = with_keyframes(request, encoder)
    _check_abilities(encoder, request, control)
    return pass_for(request, control, encoder)


def pass_for(request: Request, control: Control, encoder: Encoder) -> EncodePass:
    if isinstance(control, FixedQp):
        fixed = at_fixed_qp(control.qp, encoder, request)
        if control.method:
            fixed.name = control.method.name
            fixed.allocator = OnStructureOf(_planner=control.method.create())
        return fixed
    if isinstance(control, Goal):
        if not encoder.follows_methods:
            request = replace(_aiming(request, control), keeps_buffer=True)
            return EncodePass(str(encoder), Allocator(), encoder, request, control)
        allocator = control.method.create()
        request = replace(request, keeps_buffer=isinstance(allocator, Anchor))
        return aimed_at(control, control.method.name, allocator, encoder, request)
    replayer, name = Replayer(file=control.budget), str(control.budget)
    request = replace(request, qp=replayer.base_qp)
    if not replayer.uses_delta_qp:
        return EncodePass(name, replayer, encoder, request)
    goal = Bitrate(replayer.nominal_bitrate_bps(request.format.fps))
    return aimed_at(goal, name, replayer, encoder, request)


def at_fixed_qp(qp: int, encoder: Encoder, request: Request) -> EncodePass:
    return _with_valid_qp(EncodePass(f"QP {qp}", Allocator(), encoder, replace(request, qp=qp)))


def _with_valid_qp(encode_pass: EncodePass) -> EncodePass:
    qp, sequence = encode_pass.request.qp, encode_pass.sequence
    if qp is not None and not sequence.min_qp <= qp <= MAX_QP:
        raise HmrcError(
            f"QP {qp} is outside the range {sequence.min_qp} to {MAX_QP} of "
            f"{sequence.bit_depth}-bit coding"
        )
    return encode_pass


def aimed_at(
    goal: Goal, name: str, allocator: Allocator, encoder: Encoder, request: Request
) -> EncodePass:
    """The pass runs `allocator`, whichever method the goal names."""
    if isinstance(goal, Crf) and not allocator.follows_crf:
        raise HmrcError(
            f"{name} aims at a rate, and cannot follow --crf; give --bitrate, or a method "
            "that sets follows_crf"
        )
    if isinstance(goal, FromQp) and not allocator.follows_qp:
        raise HmrcError(
            f"{name} cannot follow --qp; give --bitrate, or a method that sets follows_qp"
        )
    request = replace(_aiming(request, goal), rate_model=allocator.proposer)
    return _with_valid_qp(EncodePass(name, allocator, encoder, request, goal))


def _aiming(request: Request, goal: Goal) -> Request:
    if isinstance(goal, OverChannel):
        return replace(request, bitrate_bps=max(round(goal.channel.start_bps), _LEAST_START_BPS))
    if isinstance(goal, FromQp):
        return replace(request, qp=goal.qp, proposes_preset=True)
    if isinstance(goal, Crf):
        return replace(request, crf=goal.crf)
    return replace(request, bitrate_bps=goal.bps)


def _check_abilities(encoder: Encoder, request: Request, control: Control) -> None:
    views, coding = request.views, request.coding
    if len(views) > 1 and Ability.VIEWS not in encoder.abilities:
        raise HmrcError(f"{encoder}: codes one view; for several, use hmrc's HM or an HTM")
    if Ability.STRUCTURE not in encoder.abilities and needs_structure(request, encoder):
        limit = "takes key frames only at a fixed period"
        if Ability.OWN_STRUCTURE not in encoder.abilities:
            gop_size = encoder.sequence(request).gop_size
            limit = f"follows only its GOP table, with open GOPs and a period of N × {gop_size}"
        raise HmrcError(f"{encoder}: {limit}; hmrc's own encoder follows any structure")
    if isinstance(control, Crf) and Ability.CRF not in encoder.abilities:
        raise HmrcError(f"{encoder}: cannot follow --crf; hmrc's own encoder can")
    if isinstance(control, FromQp) and Ability.DECISIONS not in encoder.abilities:
        raise HmrcError(f"{encoder}: cannot run a method under --qp; hmrc's own encoder can")
    if not isinstance(control, OverChannel):
        return
    if Ability.DECISIONS not in encoder.abilities:
        raise HmrcError(f"{encoder}: cannot follow --channel; hmrc's own encoder can")
    if len(views) > 1:
        raise HmrcError("--channel is for one view: HM codes the views one after the other")
    if coding.buffer or coding.buffer_s:
        raise HmrcError("--channel and --max-delay take the place of --max-rate and --buffer")
