"""What a picture's decision may set beside its bits or QP."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hmrc.video.format import Frame


@dataclass(frozen=True, kw_only=True, eq=False)
class Tuning:
    """Keywords of `Bits` and `Qp`, for a picture only. None leaves the preset's own.

    The four offsets are sent in the slice header, and so need `Allocator.uses_slice_offsets`.
    """

    cb_qp_offset: int | None = field(default=None, repr=False)  # −12 to 12
    cr_qp_offset: int | None = field(default=None, repr=False)
    beta_offset: int | None = field(default=None, repr=False)  # deblocking, in steps of 2: −6 to 6
    tc_offset: int | None = field(default=None, repr=False)
    chroma_weight: float | None = field(default=None, repr=False)  # times HM's, in mode decisions
    filter_strength: float | None = field(default=None, repr=False)  # temporal filter; 0 is off
    filter_qp: int | None = field(default=None, repr=False)  # sets the noise that it removes
    source: Frame | None = field(default=None, repr=False)  # to code in place of the clip's own


class Limits(NamedTuple):
    least: float
    most: float
    is_whole: bool
    is_slice_offset: bool = False

    def fault(self, name: str, value: float) -> str | None:
        if self.least <= value <= self.most and not (self.is_whole and value % 1):
            return None
        kind = "a whole number" if self.is_whole else "a number"
        return f"{name} = {value:g}, which is not {kind} from {self.least:g} to {self.most:g}"


# The link sends them in this order. patches/control/budget_file.cpp has the same ranges.
TUNING_LIMITS = {
    "cb_qp_offset": Limits(-12, 12, True, is_slice_offset=True),
    "cr_qp_offset": Limits(-12, 12, True, is_slice_offset=True),
    "beta_offset": Limits(-6, 6, True, is_slice_offset=True),
    "tc_offset": Limits(-6, 6, True, is_slice_offset=True),
    "chroma_weight": Limits(0.01, 100, False),
    "filter_strength": Limits(0, 100, False),
    "filter_qp": Limits(17, 51, True),  # HM turns the filter off below 17
}
