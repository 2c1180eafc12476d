"""A budget file as an allocator. patches/control/budget_file.cpp gives the same answers."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from hmrc.allocators.budget_file import BudgetRow, read_budget
from hmrc.allocators.interface import Allocator, Job
from hmrc.allocators.messages import MAX_QP, Bits, Ctu, Decision, Picture, Qp
from hmrc.allocators.planned import PlannedPicture
from hmrc.allocators.rlambda import lambda_of_qp
from hmrc.allocators.tuning import TUNING_LIMITS
from hmrc.errors import HmrcError
from hmrc.video import Frame

_NOMINAL_BITRATE_BPS = 1_000_000


class Replayer(Allocator):
    file: Path

    def __post_init__(self) -> None:
        self._budget = read_budget(self.file)
        self.uses_delta_qp = self._setting("delta_qp", (0, 1)) != 0
        self.uses_slice_offsets = self._setting("slice_offsets", (0, 1)) == 1
        self.uses_temporal_filter = self._setting("temporal_filter", (0, 1)) != 0
        self.base_qp = self._setting("base_qp", range(-48, MAX_QP + 1))

    def qp_block_size(self) -> int | None:
        return self._setting("qp_block_size", (8, 16, 32, 64))

    def nominal_bitrate_bps(self, fps: Fraction) -> int:
        """The rows' mean rate. HM needs a target, which sets the step size of its R-λ model."""
        frames: dict[int, int] = defaultdict(int)
        for rows in self._budget.pictures():
            frames[rows[0].frame] += _picture_bits(rows) or 0
        return int(sum(frames.values()) / len(frames) * fps) or _NOMINAL_BITRATE_BPS

    def plan_structure(self, job: Job) -> list[PlannedPicture] | None:
        return self._budget.planned_pictures or None

    def plan(self, job: Job) -> None:
        self._blocks_per_ctu = max(job.ctu_size // (self.qp_block_size() or job.ctu_size), 1) ** 2
        self._budget.check(
            job.view_count, job.frame_count, job.ctu_pixels.size, self._blocks_per_ctu, job.min_qp
        )
        self._sample_count = job.format.pixels + 2 * math.prod(job.format.chroma_shape)
        for rows in self._budget.pictures():
            self._check_settings(rows)
            # Refuses a damaged change now, and not when its picture comes.
            self._budget.source_change(rows[0].view, rows[0].frame, self._sample_count)

    def decide_picture(self, picture: Picture) -> Decision:
        rows = self._budget.rows_for(*picture.id)
        self._rows_by_ctu: dict[int | None, list[BudgetRow]] = defaultdict(list)
        for row in rows:
            self._rows_by_ctu[row.ctu].append(row)
        bits = _picture_bits(rows)
        tuning: dict[str, Any] = {**rows[0].tuning, "source": self._source(picture)}
        return Qp(*_quantizer(rows[0]), **tuning) if bits is None else Bits(bits, **tuning)

    def decide_ctu(self, ctu: Ctu) -> Decision:
        rows = self._rows_by_ctu.get(ctu.index)
        if rows is None or rows[-1].block is None:
            return _decision(rows[0]) if rows else None
        covering = rows[0] if rows[0].block is None else self._rows_by_ctu[None][0]
        by_block = {row.block: row for row in rows}
        blocks = [_quantizer(by_block.get(i, covering)) for i in range(self._blocks_per_ctu)]
        return Qp(*zip(*blocks, strict=True))

    def _source(self, picture: Picture) -> Frame | None:
        if (change := self._budget.source_change(*picture.id, self._sample_count)) is None:
            return None
        format = self.job.format
        original = np.concatenate(self.job.source(picture.frame, picture.view), axis=None)
        changed = (original + change.astype(np.int32)).clip(0, 2**format.bit_depth - 1)
        return format.unpack(changed.astype(original.dtype).tobytes())

    def _setting(self, name: str, choices: Sequence[int]) -> int | None:
        text = self._budget.settings.get(name)
        if text is not None and text not in map(str, choices):
            raise HmrcError(f"{self.file}: {name} is {text}, and must be {_either(choices)}")
        return None if text is None else int(text)

    def _check_settings(self, rows: list[BudgetRow]) -> None:
        has_qp = {row.ctu: row.qp is not None for row in rows if row.block is None}
        for row in rows:
            where = f"{self.file}, line {row.line}"
            if not self.uses_delta_qp and (row.ctu is not None or row.qp is None):
                raise HmrcError(f"{where}: bits, and rows for CTUs, need '# delta_qp=1'")
            for name in row.tuning:
                if TUNING_LIMITS[name].is_slice_offset and not self.uses_slice_offsets:
                    raise HmrcError(f"{where}: {name} needs '# slice_offsets=1' above the header")
            if row.block is not None and not has_qp.get(row.ctu, has_qp.get(None)):
                raise HmrcError(f"{where}: a block needs a qp in the row of its CTU or picture")


def _either(choices: Sequence[int]) -> str:
    return f"from {choices[0]} to {choices[-1]}" if len(choices) > 4 else f"one of {choices}"


def _picture_bits(rows: list[BudgetRow]) -> int | None:
    """A picture with no row of its own has the sum of its CTUs' bits, or its first CTU's QP."""
    if rows[0].ctu is None or rows[0].bits is None:
        return rows[0].bits
    return sum(row.bits or 0 for row in rows)


def _quantizer(row: BudgetRow) -> tuple[int, float]:
    assert row.qp is not None
    return row.qp, row.lambda_ or lambda_of_qp(row.qp)


def _decision(row: BudgetRow) -> Decision:
    return Qp(*_quantizer(row)) if row.bits is None else Bits(row.bits)
