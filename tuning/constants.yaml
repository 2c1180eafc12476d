# The groups of constants that fit.py fits together: the flags of each one's bench, and the step by
# which each constant is moved.
random-access:
  bench: {preset: ra-ctc, crf: true}
  steps:
    constants.RANDOM_ACCESS.strength: 0.08
    constants.RANDOM_ACCESS.chroma_strength: 0.5
    constants.RANDOM_ACCESS.biases.0: 0.3
    constants.RANDOM_ACCESS.biases.1: 0.25
    constants.RANDOM_ACCESS.biases.2: 0.25
    constants.RANDOM_ACCESS.qp_biases.0: 1.0
    constants.RANDOM_ACCESS.qp_biases.1: 1.0
    constants.RANDOM_ACCESS.qp_biases.2: 1.0
    constants.RANDOM_ACCESS.log2_chroma_weights.0: 0.4
    constants.RANDOM_ACCESS.log2_chroma_weights.1: 0.4
    constants.RANDOM_ACCESS.log2_chroma_weights.2: 0.4
    constants.RANDOM_ACCESS.coded_from: 3.0
    constants.RANDOM_ACCESS.gain: 0.25
    analysis._LOG2_LAMBDA_OF_RENEWAL: 0.8
    analysis._LEAST_COUNT: 0.01
    coded_errors._GAIN: 0.5
    prediction._INTRA_PENALTY: 0.5
    prediction._LOG2_LAMBDA_BIAS: 1.0
    propagation._CHROMA_POWER: 0.15
    temporal_filter._SHARPNESS.1: 0.8
    chroma._PER_OCTAVE: 0.1
    motion._BIT_COST: 3.0
    propagation._MASKING: 0.2
    propagation._OWN_LAMBDA_IN_INHERITANCE: 0.15
    quantizers._MEAN_POWER: 0.3
    quantizers._WASTE_PER_SQUARED_STEP: 0.003
    temporal_filter._INHERITANCE_POWER: 0.5

low-delay:
  bench: {preset: ldp-ctc, crf: true}
  steps:
    constants.LOW_DELAY.strength: 0.12
    constants.LOW_DELAY.chroma_strength: 0.25
    constants.LOW_DELAY.shares.2: 0.2
    constants.LOW_DELAY.shares.3: 0.12
    constants.LOW_DELAY.biases.0: 0.6
    constants.LOW_DELAY.biases.1: 0.4
    constants.LOW_DELAY.biases.2: 0.4
    constants.LOW_DELAY.qp_biases.0: 1.0
    constants.LOW_DELAY.qp_biases.1: 1.0
    constants.LOW_DELAY.log2_chroma_weights.1: 0.4
    constants.LOW_DELAY.log2_chroma_weights.2: 0.4
    constants.LOW_DELAY.coded_from: 2.0
    constants.LOW_DELAY.gain: 0.25
    prediction._LOG2_LAMBDA_BIAS: 1.2
    prediction._STALE_PENALTY: 2.0
    propagation._CONFIDENCE: 0.025

live:
  bench: {preset: ldp, buffer: 150ms}
  steps:
    constants.CAUSAL.strength: 0.2
    constants.CAUSAL.shares.2: 0.2
    constants.CAUSAL.shares.3: 0.1
    constants.CAUSAL.biases.1: 0.5
    constants.CAUSAL.qp_biases.1: 1.0
    constants.CAUSAL.qp_biases.2: 1.0
    constants.CAUSAL.log2_chroma_weights.2: 0.4
    propagation._PULL_TO_MEAN: 0.2
    queue_control._FILLINGS_AHEAD: 1.0
    queue_control._STANDING_QUEUE: 0.25
    queue_control._TREND_GAIN: 0.15
    queue_control._PLANNED_FLOOR: 0.05
    propagation._FRAMES_REMEMBERED: 4
    propagation._CONFIDENCE: 0.025
    ctu_feedback._WORST_ERROR: 1

ssim:
  bench: {preset: ra-ctc, crf: true, ssim: true}
  steps:
    importance._SSIM_POWER: 0.25
