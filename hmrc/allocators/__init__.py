"""All that a rate control needs. `allocators.md` in the docs shows how to write one."""

import pkgutil
from typing import TYPE_CHECKING

from hmrc.allocators.interface import Allocator, Buffer, Job
from hmrc.allocators.messages import (
    Bits,
    Blocks,
    Ctu,
    Decision,
    Details,
    Outcome,
    Picture,
    PictureId,
    Proposal,
    Qp,
    Queue,
)
from hmrc.allocators.planned import PlannedPicture, hierarchy
from hmrc.allocators.rlambda import InterModel, IntraModel, lambda_of_qp, qp_of_lambda
from hmrc.errors import HmrcError

if TYPE_CHECKING:
    from hmrc.allocators.lookahead import Lookahead

__all__ = [
    "Allocator",
    "Bits",
    "Blocks",
    "Buffer",
    "Ctu",
    "Decision",
    "Details",
    "HmrcError",
    "InterModel",
    "IntraModel",
    "Job",
    "Lookahead",
    "Outcome",
    "Picture",
    "PictureId",
    "PlannedPicture",
    "Proposal",
    "Qp",
    "Queue",
    "hierarchy",
    "lambda_of_qp",
    "qp_of_lambda",
]


def __getattr__(name: str) -> object:
    """`Lookahead` is loaded on demand, so that a change to it leaves other methods' cache valid."""
    if name != "Lookahead":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return pkgutil.resolve_name("hmrc.allocators.lookahead:Lookahead")
