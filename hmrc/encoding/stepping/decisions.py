"""Checking a decision, and spreading its map of QPs over the CTUs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hmrc.allocators import Bits, Qp, lambda_of_qp
from hmrc.allocators.messages import MAX_QP
from hmrc.allocators.tuning import TUNING_LIMITS, Tuning
from hmrc.encoders import Quantizers, SequenceParameters, ValidDecision
from hmrc.video.format import Frame, VideoFormat, block_means

_MAX_BITS = 1e9  # HM keeps a picture's bits in a 32-bit integer
_LAMBDA_RANGE = (1e-9, 1e9)

Numbers = NDArray[np.float64]


class BadDecisionError(ValueError):
    """Its message completes 'the allocator answered …'."""


@dataclass(frozen=True)
class DecisionRules:
    format: VideoFormat
    sequence: SequenceParameters
    has_delta_qp: bool  # only then can QP change within a picture

    def for_picture(self, decision: object, original: Callable[[], Frame]) -> ValidDecision:
        checked = self._for_picture(decision)
        if not isinstance(decision, Tuning) or decision.source is None:
            return checked
        if filtering := checked.tuning.keys() & {"filter_strength", "filter_qp"}:
            raise BadDecisionError(f"{min(filtering)} beside a source, which is coded as it is")
        return replace(checked, source_change=self._change(original(), decision.source))

    def _change(self, original: Frame, source: object) -> bytes:
        if not isinstance(source, Sequence) or len(source) != len(original):
            raise BadDecisionError("a source that is no Frame of the planes y, u and v")
        changes = []
        for name, before, given in zip(Frame._fields, original, source, strict=True):
            after, most = np.asarray(given), 2**self.format.bit_depth - 1
            if after.shape != before.shape:
                raise BadDecisionError(
                    f"a source whose {name} has the shape {after.shape}, not {before.shape}"
                )
            if (
                after.dtype.kind not in "ui"
                or after.min(initial=0) < 0
                or after.max(initial=0) > most
            ):
                after = _numbers(after, f"source.{name}", 0, most).round()
            changes.append((after.astype(np.int16) - before.astype(np.int16)).tobytes())
        return b"".join(changes)

    def _for_picture(self, decision: object) -> ValidDecision:
        if not isinstance(decision, Qp):
            return ValidDecision(self._bits(decision), self._tuning(decision))
        qps, lambdas = self._numbers_of(decision)
        if qps.size == 1 and (lambdas is None or lambdas.size == 1):
            return ValidDecision(_quantizers(qps, lambdas), self._tuning(decision))

        self._need_rate("a map")
        qps = self._on_blocks(qps, "QP")
        lambdas = _lambdas_of(qps) if lambdas is None else self._on_blocks(lambdas, "λ")
        mean = _rounded([qps.mean()], [math.exp(np.log(lambdas).mean())])
        by_ctu = zip(self._by_ctu(qps), self._by_ctu(lambdas), strict=True)
        return ValidDecision(
            mean, self._tuning(decision), [ValidDecision(_rounded(*x)) for x in by_ctu]
        )

    def for_ctu(self, decision: object) -> ValidDecision:
        if isinstance(decision, Tuning) and (names := list(_given(decision))):
            raise BadDecisionError(f"{names[0]}, which is for a whole picture")
        if isinstance(decision, Tuning) and decision.source is not None:
            raise BadDecisionError("a source, which is for a whole picture")
        if not isinstance(decision, Qp):
            return ValidDecision(self._bits(decision))
        self._need_rate("a QP for a CTU")
        qps, lambdas = self._numbers_of(decision)
        _check_count(qps, "QP", self.sequence.blocks_per_ctu)
        if lambdas is not None:
            _check_count(lambdas, "λ", self.sequence.blocks_per_ctu)
        return ValidDecision(_quantizers(qps, lambdas))

    def _bits(self, decision: object) -> Bits | None:
        if decision is None:
            return None
        if not isinstance(decision, Bits):
            raise BadDecisionError(f"{decision!r}, which is not Bits(...), Qp(...) or None")
        self._need_rate("bits")
        bits = _numbers(decision.bits, "bits", 0, math.inf)
        _check_count(bits, "bits", 1)
        return Bits(int(min(bits.item(), _MAX_BITS) + 0.5), bool(decision.clip))

    def _numbers_of(self, decision: Qp) -> tuple[Numbers, Numbers | None]:
        qps = _numbers(decision.qp, "QP", self.sequence.min_qp, MAX_QP)
        if decision.lambda_ is None:
            return qps, None
        return qps, _numbers(decision.lambda_, "λ", *_LAMBDA_RANGE)

    def _tuning(self, decision: object) -> dict[str, float]:
        tuning = {}
        for name, given in _given(decision).items() if isinstance(decision, Tuning) else ():
            limits, values = TUNING_LIMITS[name], _numbers(given, name, -math.inf, math.inf)
            _check_count(values, name, 1)
            if fault := limits.fault(name, values.item()):
                raise BadDecisionError(fault)
            if limits.is_slice_offset and not self.sequence.has_slice_offsets:
                raise BadDecisionError(
                    f"{name}, which the stream must announce: set uses_slice_offsets = True in "
                    "the allocator, or start the run with slice_offsets=True"
                )
            tuning[name] = int(values.item()) if limits.is_whole else values.item()
        return tuning

    def _need_rate(self, what: str) -> None:
        if not self.has_delta_qp:
            raise BadDecisionError(f"{what}, which needs a run with a bitrate, not a fixed QP")

    def _on_blocks(self, values: Numbers, name: str) -> Numbers:
        """A value for each block of the picture, from one for each CTU, block or sample."""
        size = self.format.height, self.format.width
        ctu, block = self.sequence.ctu_size, self.sequence.qp_block_size
        ctus, blocks = ((-(-size[0] // side), -(-size[1] // side)) for side in (ctu, block))
        if values.size == 1:
            return np.full(blocks, values.item())
        if values.shape == blocks:
            return values
        if values.shape in (ctus, (math.prod(ctus),)):
            repeated = values.reshape(ctus).repeat(ctu // block, 0).repeat(ctu // block, 1)
            return repeated[: blocks[0], : blocks[1]]
        if values.shape == size:
            return block_means(values, block)
        shapes = " or ".join(map(str, dict.fromkeys([ctus, blocks, size])))
        raise BadDecisionError(
            f"{values.size} values of {name}, where it may give one, or a map of shape {shapes}"
        )

    def _by_ctu(self, blocks: Numbers) -> list[list[float]]:
        side = math.isqrt(self.sequence.blocks_per_ctu)
        padded = np.pad(blocks, [(0, -length % side) for length in blocks.shape], "edge")
        tiles = padded.reshape(len(padded) // side, side, -1, side).swapaxes(1, 2)
        by_ctu: list[list[float]] = tiles.reshape(-1, side * side).tolist()
        return by_ctu


def _given(tuning: Tuning) -> dict[str, object]:
    return {name: x for name in TUNING_LIMITS if (x := getattr(tuning, name)) is not None}


def _quantizers(qps: Numbers, lambdas: Numbers | None) -> Quantizers:
    lambdas = _lambdas_of(qps) if lambdas is None else lambdas
    return _rounded(qps.ravel().tolist(), lambdas.ravel().tolist())


def _rounded(qps: list[float], lambdas: list[float]) -> Quantizers:
    """Whole QPs, and as many λs. If all blocks are alike, one pair stands for them."""
    count = 1 if len({*qps}) == len({*lambdas}) == 1 else max(len(qps), len(lambdas))
    whole_qps = [math.floor(qp + 0.5) for qp in qps]
    return Quantizers((whole_qps * count)[:count], (lambdas * count)[:count])


def _lambdas_of(qps: Numbers) -> Numbers:
    """This avoids NumPy's exp, whose last bit depends on the processor."""
    return np.reshape(list(map(lambda_of_qp, qps.ravel().tolist())), qps.shape)


def _numbers(value: object, name: str, low: float, high: float) -> Numbers:
    if isinstance(value, int | float) and max(low, -_MAX_BITS) <= value <= min(high, _MAX_BITS):
        return np.array(float(value))  # a shortcut for the usual case, as this runs at every CTU
    try:
        given = float(value) if isinstance(value, int) else value
        numbers = np.asarray(given).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError, OverflowError):
        raise BadDecisionError(f"{name} = {value!r}, which is no number") from None
    if (wrong := numbers[~(np.isfinite(numbers) & (low <= numbers) & (numbers <= high))]).size:
        if not math.isfinite(wrong[0]):
            raise BadDecisionError(f"{name} = {wrong[0]}, which is no finite number")
        raise BadDecisionError(f"{name} = {wrong[0]:g}, outside the range {low:g} to {high:g}")
    return numbers


def _check_count(values: Numbers, name: str, count: int) -> None:
    if values.size not in (1, count):
        expected = "one" if count == 1 else f"one or {count}"
        raise BadDecisionError(f"{values.size} values of {name}, where it may give {expected}")
