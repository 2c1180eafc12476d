"""What comes before coding: the allocator's `plan`, and the trial encodes that it may ask for."""

import json
import threading
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hmrc.allocators import Allocator, Job, Outcome, Picture, PictureId, PlannedPicture, Proposal
from hmrc.allocators.anchors import Hm16
from hmrc.allocators.hooks import warn_of_unused_hooks
from hmrc.allocators.interface import CodedPictures
from hmrc.allocators.registry import allocator_errors
from hmrc.allocators.structure import Structure
from hmrc.cache.store import Cache
from hmrc.encoders import OWN_ENCODER, Ability, Features, Quantizers, Request
from hmrc.encoding.keyframes import check_keyframes, hierarchies_between, needs_structure, restarted
from hmrc.encoding.passes import EncodePass, aimed_at, at_fixed_qp
from hmrc.encoding.provenance import cache_key, describe
from hmrc.encoding.settings import FixedQp, Goal, OverChannel
from hmrc.encoding.stepping.stepper import Exchange, code_whole_pass
from hmrc.errors import HmrcError, log
from hmrc.files import cache_dir, temporary_folder, usable_cores

_TRIAL_FILE = "pictures.json"
_OUTLINE_SIDE = 16
_OUTLINE_QP = 32


def plan(encode_pass: EncodePass, callers: Features, keeps_structure: bool = False) -> EncodePass:
    """Let the allocator plan. The result has the features that it, or a run's caller, needs.

    A trial encode or a segment keeps the structure of the encode that it belongs to.
    """
    warn_of_unused_hooks(allocator := encode_pass.allocator)
    if not keeps_structure:
        encode_pass = with_structure(encode_pass)
    request, sequence, allocator.job = (
        encode_pass.request,
        encode_pass.sequence,
        job_of(encode_pass),
    )
    with allocator_errors(encode_pass.name):
        allocator.plan(allocator.job)
        asked_sizes = allocator.qp_block_size(), callers.qp_block_size
    sizes = [size for size in asked_sizes if size is not None and size < sequence.ctu_size]
    if wrong := [size for size in sizes if size not in (8, 16, 32)]:
        raise HmrcError(
            f"{encode_pass.name}: the QP block size must be 8, 16, 32 or 64, not {wrong[0]}"
        )
    features = Features(
        qp_block_size=sizes[-1] if sizes else None,
        reconstruction=allocator.needs_reconstruction or callers.reconstruction,
        details=allocator.needs_details or callers.details,
        slice_offsets=allocator.uses_slice_offsets or callers.slice_offsets,
        temporal_filter=allocator.uses_temporal_filter,
    )
    planned = replace(encode_pass, request=replace(request, features=features))
    if request.structure and planned.sequence.analyses_source and not keeps_structure:
        log.info(
            "HM's temporal filter has no table for this structure; it treats each picture as one "
            "of the same level in a regular GOP"
        )
    return planned


def job_of(encode_pass: EncodePass) -> Job:
    request, sequence, goal = encode_pass.request, encode_pass.sequence, encode_pass.goal
    coding, segment, trials = request.coding, request.segment, _TrialEncodes(encode_pass)
    return Job(
        _views=request.views,
        bitrate_bps=request.bitrate_bps,
        buffer=coding.buffer,
        gop_size=sequence.gop_size,
        intra_period=sequence.intra_period,
        ctu_size=sequence.ctu_size,
        min_qp=sequence.min_qp,
        trials=trials,
        _outline=trials.outline,
        _source_access=encode_pass.source_access,
        _roi=request.roi,
        crf=request.crf,
        qp=request.qp,
        max_delay_s=goal.max_delay_s if isinstance(goal, OverChannel) else None,
        preset=None if coding.config else coding.preset,
        keyframes=request.keyframes if coding.keyframes else (),
        key_interval=request.key_interval if request.keyframes else sequence.intra_period,
        closed_gop=coding.closed_gop,
        first_frame=segment.frames.start if segment and segment.is_own_clip else 0,
        _segment_plan=encode_pass.segment_plan,
        _is_planned=request.structure is not None,
    )


def with_structure(encode_pass: EncodePass) -> EncodePass:
    """The allocator's own structure, or else the preset's between the key frames asked for."""
    allocator, request, encoder = encode_pass.allocator, encode_pass.request, encode_pass.encoder
    size, planned = (len(request.views[0]), len(request.views)), encode_pass

    def following(structure: Structure) -> EncodePass:
        return replace(encode_pass, request=replace(request, structure=structure))

    encode_pass.source_access.has_seen_future |= bool(request.cuts)
    if Ability.STRUCTURE in encoder.abilities and needs_structure(request, encoder):
        planned = following(Structure.of(_presets_pictures(encode_pass), *size))
    allocator.job = job_of(planned)
    with allocator_errors(encode_pass.name):
        pictures = allocator.plan_structure(allocator.job)
        pictures = list(pictures) if isinstance(pictures, Iterable) else pictures
    if pictures is not None:
        if Ability.STRUCTURE not in encoder.abilities:
            raise HmrcError(f"{encoder}: cannot follow the structure that {encode_pass.name} plans")
        try:
            check_keyframes(structure := Structure.of(pictures, *size), request)
        except HmrcError as error:
            raise HmrcError(f"{encode_pass.name}: the structure is not valid: {error}") from None
        planned = following(structure)
    if planned is not encode_pass:
        known = encoder.setting_warnings(request)
        for warning in encoder.setting_warnings(planned.request):
            if warning not in known:
                log.warning(warning)
    return planned


def _presets_pictures(encode_pass: EncodePass) -> list[PlannedPicture]:
    request, sequence = encode_pass.request, encode_pass.sequence
    if sequence.is_reordered:
        return hierarchies_between(request, sequence.gop_size)
    coding = replace(request.coding, intra_period=-1)
    unbroken = replace(encode_pass, request=Request(request.views[:1], coding))
    return restarted(request, _TrialEncodes(unbroken).outline())


def with_picture_qps(encode_pass: EncodePass, folder: Path) -> Request:
    """The request for an encoder that must be given every picture's QP beforehand.

    It cannot tell an allocator what a picture cost, so hmrc's own encoder makes a first pass.
    Fixed QP and HM-16's control need none, as the encoder has those itself.
    """
    takes_qps = Ability.PICTURE_QPS in encode_pass.encoder.abilities
    if not takes_qps or type(encode_pass.allocator) in (Allocator, Hm16):
        return encode_pass.request
    qps = {}

    def listen(exchange: Exchange) -> None:
        subject, decision, outcome, *_ = exchange
        is_one_qp = isinstance(decision.choice, Quantizers) and not (
            decision.tuning or decision.ctus
        )
        if isinstance(subject, Picture) and is_one_qp:
            qps[subject.id] = outcome.qp
        elif isinstance(subject, Picture) or decision.choice is not None:
            raise HmrcError(
                f"{encode_pass.name}: cannot steer HTM, which takes one QP per picture; "
                "use convex, or hm16 for HTM's own rate control"
            )

    code_whole_pass(replace(encode_pass, encoder=OWN_ENCODER), folder / "first-pass", listen)
    return replace(encode_pass.request, picture_qps=qps)


def blank_pass(request: Request) -> EncodePass:
    """The same structure on tiny blank pictures, which takes next to no time."""
    format = replace(request.format, width=_OUTLINE_SIDE, height=_OUTLINE_SIDE)
    views = [view.blank(format) for view in request.views]
    blank = replace(request.without_control(), views=views, is_outline=True)
    return at_fixed_qp(_OUTLINE_QP, OWN_ENCODER, blank)


@dataclass(frozen=True)
class _TrialEncodes:
    """`Job.trials`. They run on hmrc's own encoder, whichever one codes the final stream."""

    final: EncodePass

    def __call__(
        self, controls: Sequence[int | Allocator], *, fast: bool = False
    ) -> list[CodedPictures]:
        self.final.source_access.has_seen_future = True
        return self._in_parallel(controls, fast)

    def outline(self) -> list[Picture]:
        try:
            coded, _ = _code(blank_pass(self.final.request), threading.Event())
        except HmrcError:  # options such as tiles do not fit so small a picture
            (coded,) = self._in_parallel([_OUTLINE_QP], is_fast=True)
        return [picture for picture, _ in coded]

    def _in_parallel(
        self, controls: Sequence[int | Allocator], is_fast: bool
    ) -> list[CodedPictures]:
        request = replace(self.final.request.without_control(), is_fast=is_fast)
        abandoned = threading.Event()

        def trial(control: int | Allocator) -> CodedPictures:
            if not isinstance(control, Allocator):
                return self._cached(int(control), replace(request, roi=None), abandoned)
            name = type(control).__name__
            aimed = aimed_at(self._goal(name), name, control, OWN_ENCODER, request)
            aimed.reused_cpu_seconds = self.final.reused_cpu_seconds
            aimed.segment_plan = self.final.segment_plan
            return _code(plan(aimed, Features(), keeps_structure=True), abandoned)[0]

        with temporary_folder() as folder, ThreadPoolExecutor(usable_cores()) as pool:
            if (clip := request.views[0]).packed and not request.segment:
                request = replace(request, views=[clip.with_unpacked(range(len(clip)), folder)])
            try:
                return list(pool.map(trial, controls))
            finally:
                abandoned.set()

    def _goal(self, name: str) -> Goal:
        if (goal := self.final.goal) is None:
            raise HmrcError(f"a trial encode with {name} needs a run with a rate, not a fixed QP")
        if isinstance(goal, OverChannel):  # a trial must not give the channel's future away
            return replace(goal, channel=goal.channel.constant_at_start())
        return goal

    def _cached(self, qp: int, request: Request, abandoned: threading.Event) -> CodedPictures:
        """A trial from the cache is charged too, or only the first to need it would pay."""
        fixed, is_reused = at_fixed_qp(qp, OWN_ENCODER, request), True

        def code(folder: Path) -> str:
            nonlocal is_reused
            is_reused = False
            coded, cpu_seconds = _code(fixed, abandoned)
            trial = [
                cpu_seconds,
                [[asdict(picture), asdict(outcome)] for picture, outcome in coded],
            ]
            (folder / _TRIAL_FILE).write_text(json.dumps(trial, default=np.ndarray.tolist))
            return ""

        key = cache_key([describe(fixed, FixedQp(qp)), request.is_fast], OWN_ENCODER)
        folder = Cache(cache_dir() / "trials").find_or_make(key, _has_trial, code)
        cpu_seconds, rows = json.loads((folder / _TRIAL_FILE).read_bytes())
        if is_reused:
            self.final.reused_cpu_seconds.append(cpu_seconds)
        return [(_picture(picture), Outcome(**outcome)) for picture, outcome in rows]


def _code(encode_pass: EncodePass, abandoned: threading.Event) -> tuple[CodedPictures, float]:
    """The pictures, and the CPU seconds of this thread and of the encoder."""
    started = time.thread_time()
    coded: CodedPictures = []

    def listen(exchange: Exchange) -> None:
        if abandoned.is_set():
            raise HmrcError("the trial encode was abandoned")
        if isinstance(exchange.subject, Picture):
            outcome = replace(exchange.outcome, reconstruction=None, details=None)
            coded.append((exchange.subject, outcome))

    with temporary_folder() as folder:
        encoders_seconds = code_whole_pass(encode_pass, folder, listen)
    return coded, encoders_seconds + time.thread_time() - started


def _has_trial(folder: Path) -> bool:
    with suppress(OSError, ValueError):
        return bool(json.loads((folder / _TRIAL_FILE).read_bytes()))
    return False


def _picture(fields: dict[str, Any]) -> Picture:
    return replace(
        Picture(**fields),
        references=tuple(PictureId(*reference) for reference in fields["references"]),
        ctu_hadamard_costs=np.array(fields["ctu_hadamard_costs"]),
        proposal=Proposal(**fields["proposal"]),
    )
