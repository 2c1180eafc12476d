"""All that a rate control needs. `allocators.md` in the docs shows how to write one."""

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
from hmrc.allocators.rlambda import InterModel, IntraModel, lambda_of_qp, qp_of_lambda
from hmrc.errors import HmrcError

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
    "Outcome",
    "Picture",
    "PictureId",
    "Proposal",
    "Qp",
    "Queue",
    "lambda_of_qp",
    "qp_of_lambda",
]
