"""The constants of propagation and of the filter that depend on the structure of prediction.

`tuning/fit.py` fits these, and the package's other constants.
"""

from typing import NamedTuple

from hmrc.allocators import Job


class StructureConstants(NamedTuple):
    strength: float  # times the parameter
    chroma_strength: float  # how far chroma's weight follows its own W, over luma's
    # By level, the last for all higher ones:
    shares: tuple[float, ...]  # of the inflow that depends on the picture itself
    biases: tuple[float, ...]  # of log2 λ
    qp_biases: tuple[float, ...]  # above the R-λ model's QP for the same λ
    log2_chroma_weights: tuple[float, ...]
    # Of the temporal filter:
    coded_from: float  # the r²/λ′ at which a coefficient pulls by half
    gain: float


RANDOM_ACCESS = StructureConstants(
    strength=1.09,
    chroma_strength=1.0,
    shares=(1.0,),
    biases=(-0.4, 0.0, 0.2, 0.0),
    qp_biases=(0.75, 0.9, 1.2),
    log2_chroma_weights=(0.25, 0.25, -0.2),
    coded_from=6.5,
    gain=1.15,
)

# What a picture between key pictures passes on, its heirs could take from the key picture.
# An intra picture that is too good wastes little, while refining a poor one later wastes much.
LOW_DELAY = StructureConstants(
    strength=0.91,
    chroma_strength=0.35,
    shares=(1.0, 1.0, 0.53, 0.3),
    biases=(-1.45, 0.2, 0.36),
    qp_biases=(0.7, 0.6),
    log2_chroma_weights=(0.17, 0.17, -0.37),
    coded_from=4.4,
    gain=1.14,
)

# With no future in sight, every weight is a guess.
CAUSAL = LOW_DELAY._replace(
    strength=0.93,
    shares=(1.0, 1.0, 0.33, 0.16),
    biases=(-1.5, -0.15, 0.3),
    qp_biases=(0.5, 0.8, 0.7),
    log2_chroma_weights=(0.4, 0.4, 0.1),
)


def is_low_delay(job: Job) -> bool:
    return not any(picture.is_reordered for picture in job.outline)


def at_level(values: tuple[float, ...], level: int) -> float:
    return values[min(level, len(values) - 1)]
