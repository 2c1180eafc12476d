# The groups of constants that fit.py fits together: the flags of each one's bench, and the step by
# which each field of lookahead's Constants is moved.
random-access:
  bench: {preset: ra-ctc, crf: true}
  steps:
    weight_strength: 0.08
    inter_block_strength: 0.15
    chroma_strength: 0.5
    log2_lambda_biases.0: 0.3
    log2_lambda_biases.1: 0.25
    log2_lambda_biases.2: 0.25
    log2_lambda_biases.4: 0.25
    qp_biases.0: 1.0
    qp_biases.1: 1.0
    qp_biases.2: 1.0
    log2_chroma_weights.0: 0.4
    log2_chroma_weights.1: 0.4
    log2_chroma_weights.2: 0.4
    coded_residual_ratio: 3.0
    filter_gain: 0.25
    fraction_octaves: 0.8
    least_coefficient_count: 0.03
    coded_error_gain: 0.5
    intra_penalty: 0.5
    mode_log2_lambda_bias: 1.0
    chroma_fraction_power: 0.15
    chroma_residual_factor: 0.8
    chroma_rise_per_octave: 0.1
    vector_bit_cost: 3.0
    masking: 0.2
    own_lambda_share: 0.15
    qp_block_mean_power: 0.3
    waste_per_squared_qp_step: 0.003
    filter_fraction_power: 0.5

low-delay:
  bench: {preset: ldp-ctc, crf: true}
  steps:
    weight_strength: 0.12
    chroma_strength: 0.25
    credited_shares.2: 0.2
    credited_shares.3: 0.12
    log2_lambda_biases.0: 0.6
    log2_lambda_biases.1: 0.4
    log2_lambda_biases.2: 0.4
    qp_biases.0: 1.0
    qp_biases.1: 1.0
    log2_chroma_weights.1: 0.4
    log2_chroma_weights.2: 0.4
    coded_residual_ratio: 2.0
    filter_gain: 0.25
    mode_log2_lambda_bias: 1.2
    non_key_penalty: 2.0
    confidence: 0.025

causal:
  bench: {preset: ldp-ctc, crf: true, causal: true}
  steps:
    weight_strength: 0.1
    inter_block_strength: 0.25
    credited_shares.2: 0.12
    credited_shares.3: 0.07
    log2_lambda_biases.0: 0.5
    log2_lambda_biases.1: 0.3
    qp_biases.1: 0.7
    fraction_octaves: 0.8
    least_coefficient_count: 0.015
    masking: 0.15
    shrinkage: 0.17
    remembered_pictures: 3
    confidence: 0.02

live:
  bench: {preset: ldp, buffer: 150ms}
  steps:
    queue_lengths_ahead: 1.0
    target_queue_frames: 0.25
    complexity_gain: 0.1
    live_floor: 0.05
    refresh_octaves: 1.0
    credited_shares.2: 0.12
    credited_shares.3: 0.07
    fraction_octaves: 0.8
    non_key_penalty: 1.2

ssim:
  bench: {preset: ra-ctc, crf: true, tune: ssim}
  steps:
    ssim_power: 0.25

xpsnr:
  bench: {preset: auto, crf: true, tune: xpsnr}
  steps:
    xpsnr_power: 0.25
