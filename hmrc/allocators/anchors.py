"""HM's own controls: allocators that accept every proposal."""

from hmrc.allocators.interface import Allocator, Job
from hmrc.errors import log


class Hm16(Allocator):
    """The R-λ control of HM-16.20, which the papers compare with."""

    def plan(self, job: Job) -> None:
        if job.gop_size not in (1, 4, 8):
            log.warning("hm16 knows no hierarchy for a GOP of %d: it shares evenly", job.gop_size)


class Hm18(Allocator):
    """The control of HM 18.0, as released."""

    proposer = "hm18"

    def plan(self, job: Job) -> None:
        if job.format.bit_depth > 8:
            log.warning(
                "hm18 leaves λ on the 8-bit scale, %d times too small at %d bits, as HM 18.0 "
                "does; hm16 is the fair anchor here",
                4 ** (job.format.bit_depth - 8),
                job.format.bit_depth,
            )
