"""The constants that `tuning/fit.py` fits, with one set for each structure of prediction."""

from dataclasses import dataclass, replace

from hmrc.allocators import Job


@dataclass(frozen=True)
class Constants:
    """The defaults are for random access. A tuple is by level, with its last for all above."""

    # The analysis
    vector_bit_cost: float = 4.0  # in the motion search, in absolute errors of luma
    intra_penalty: float = 1.7  # on intra prediction's error, as its real neighbours are coded ones
    # In low delay, the pictures since the last key picture have left small changes uncoded. So one
    # is chosen as a reference only if it saves a squared error of this many base λ.
    non_key_penalty: float = 2.0
    mode_log2_lambda_bias: float = -9.2  # from base λ × the preset's at QP 32, to a picture's λ
    ssim_power: float = 0.55  # on SSIM's weights; below 1, as a flat block has little error
    xpsnr_power: float = 0.75  # on XPSNR's; 1 gains no more, and costs twice the PSNR

    # The propagate fraction
    fraction_octaves: float = 1.5  # it is read this far above a block's λ, as HM predicts better
    least_coefficient_count: float = 0.08  # brings it near 1 in flat blocks
    own_lambda_share: float = 0.1  # it is read this far from the base λ towards the block's own
    chroma_fraction_power: float = (
        0.15  # chroma is seldom coded anew: its fraction is luma's ^ this
    )

    # The weights
    weight_strength: float = 1.09  # times the parameter `strength`
    inter_block_strength: float = 0.87  # on the differences among an inter picture's blocks
    credited_shares: tuple[float, ...] = (1.0,)  # of what propagates in, counted for the picture
    log2_lambda_biases: tuple[float, ...] = (-0.65, 0.05, -0.1, 0.05, 0.3, 0.1)
    masking: float = 0.25  # λ ∝ MSE ^ masking, from picture to picture
    most_loss_db: float = 2.3  # of a picture against fixed QP, by the model, which misses some
    # Past the window, the future is taken to be like the last key pictures.
    remembered_pictures: int = 6  # in low delay
    confidence: float = 0.97  # a factor on their propagate fractions
    shrinkage: float = 0.2  # of each block's fraction, towards the picture's mean

    # The temporal filter
    filter_gain: float = 1.35
    filter_fraction_power: float = 1.1  # on the propagate fraction
    coded_residual_ratio: float = 8.5  # the r²/λ at which a coefficient counts as half coded
    chroma_residual_factor: float = 1.8  # on that ratio's inverse, for chroma
    coded_error_gain: float = 0.8  # how much of a coded reference's error is cancelled

    # QPs and chroma
    qp_biases: tuple[float, ...] = (1.0, 1.1, 1.25, 1.4, 1.55)  # above the R-λ model's QP for a λ
    qp_block_mean_power: float = 0.4  # 0 takes the geometric mean of its λs, and 1 the harmonic
    waste_per_squared_qp_step: float = 0.005  # of a block's bits, when its QP does not fit its λ
    log2_chroma_weights: tuple[float, ...] = (-0.2, -0.05, -0.15)
    kept_chroma_gap: float = 1.0  # the share that is kept of HM's own rise of that weight with QP
    chroma_strength: float = 1.0  # how far chroma's weight follows its own W over luma's
    chroma_rise_per_octave: float = 0.1  # at low rates luma's error grows faster than chroma's
    chroma_rise_per_size_octave: float = 0.1  # large pictures leave more of chroma uncoded

    # Live coding
    queue_lengths_ahead: float = 2.5  # the horizon, in the longest queue that is allowed
    target_queue_frames: float = 0.35  # before a key picture, as cover if that falls short
    complexity_gain: float = 0.3  # how far one picture moves the estimate of those to come
    live_floor: float = 0.07  # the planned fullness of the buffer after a picture, at least
    refresh_octaves: float = 0.0  # of a still block's weight, between its turn and the others


RANDOM_ACCESS = Constants()

# What a picture between key pictures passes on, later ones could mostly take from the key picture.
# An intra picture that is too good wastes little, while refining a poor one later wastes much.
LOW_DELAY = Constants(
    mode_log2_lambda_bias=-9.6,
    fraction_octaves=1.1,
    least_coefficient_count=0.06,
    own_lambda_share=0.15,
    weight_strength=0.91,
    credited_shares=(1.0, 1.0, 0.53, 0.3),
    log2_lambda_biases=(-1.45, 0.2, 0.36),
    filter_gain=1.3,
    coded_residual_ratio=5.5,
    qp_biases=(0.7, 0.6),
    log2_chroma_weights=(0.1, 0.1, -0.5),
    kept_chroma_gap=0.3,
    chroma_strength=0.35,
    chroma_rise_per_size_octave=0.0,
)

# With no future in sight, every weight is a guess.
CAUSAL = replace(
    LOW_DELAY,
    intra_penalty=1.4,
    non_key_penalty=1.0,
    fraction_octaves=2.3,
    least_coefficient_count=0.02,
    weight_strength=1.03,
    inter_block_strength=0.92,
    credited_shares=(1.0, 1.0, 0.28, 0.09),
    log2_lambda_biases=(-1.2, -0.2, 0.25),
    masking=0.4,
    remembered_pictures=4,
    confidence=0.975,
    shrinkage=0.25,
    qp_biases=(0.5, 0.55, 0.7),
    log2_chroma_weights=(0.2, 0.2, -0.15),
)

# A small buffer limits the key pictures, so those between them pass more on.
LIVE = replace(
    CAUSAL,
    fraction_octaves=1.7,
    credited_shares=(1.0, 1.0, 0.33, 0.13),
    log2_chroma_weights=(0.2, 0.2, 0.0),
    refresh_octaves=3.2,
)


def fitted_constants(*, is_reordered: bool, has_window: bool, is_live: bool) -> Constants:
    if is_reordered:
        return RANDOM_ACCESS
    return LOW_DELAY if has_window else LIVE if is_live else CAUSAL


def is_low_delay(job: Job) -> bool:
    return not any(picture.is_reordered for picture in job.outline)


def at_level(values: tuple[float, ...], level: int) -> float:
    return values[min(level, len(values) - 1)]
