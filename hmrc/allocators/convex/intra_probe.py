"""How far an intra picture's quality really carries, from one encode in which it alone is finer.

The model lets an error fade by one factor per picture. A still background keeps its error to the
end of the GOP, and probes in which all QPs move together cannot show that.
"""

from collections.abc import Sequence

import numpy as np

from hmrc.allocators import Allocator, Job, Picture, Qp
from hmrc.allocators.convex.model import Array, Model
from hmrc.allocators.convex.probes import MIN_MSE, Probes

_QP_STEPS = 6


class _FinerIntra(Allocator):
    quantizers: tuple[tuple[int, float], ...] = ()  # a probe's QP and λ, in coding order

    def plan(self, job: Job) -> None:
        self._remaining = iter(self.quantizers)

    def decide_picture(self, picture: Picture) -> Qp:
        qp, lambda_ = next(self._remaining)
        steps = min(_QP_STEPS, qp) if _opens_gop(picture) else 0
        return Qp(qp - steps, lambda_ / 2 ** (steps / 3))


def measure_importance(
    job: Job, pictures: Sequence[Picture], model: Model, probed: Probes, probe: int
) -> Array:
    """Each picture's weight in ΣD: 1, or more for an intra picture that the model underrates."""
    importance = np.ones(len(pictures))
    opens = np.array([_opens_gop(picture) for picture in pictures])
    if opens.all():
        return importance
    quantizers = zip(probed.qps[probe].astype(int).tolist(), probed.lambdas[probe], strict=True)
    finer = Probes.of(job.trials([_FinerIntra(quantizers=tuple(quantizers))]))

    def modelled(bits: Array) -> Array:
        return model.distortions(bits / job.format.pixels)

    gains = probed.distortions[probe] - finer.distortions[0]
    missed = gains - (modelled(probed.bits[probe]) - modelled(finer.bits[0]))
    gops = np.cumsum(opens) - 1
    shares = np.bincount(gops, missed * ~opens) / gains[opens].clip(MIN_MSE)
    # At most, every picture of the GOP keeps all of the error.
    importance[opens] += shares.clip(0, np.bincount(gops) - 1)
    return importance


def _opens_gop(picture: Picture) -> bool:
    """An intra picture, or its counterpart in another view."""
    return all(other.view != picture.view for other in picture.references)
