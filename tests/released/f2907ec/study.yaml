format: 1
title: Written by the first release
clips:
  - {file: clip.y4m, name: Pan, class: made, note: a synthetic pan}
presets: [{preset: ldp, label: tight, max_rate: 400k, buffer: 200k}]
qp: [27, 37]
methods:
  - {method: lookahead, label: causal, params: {window: 0}}
metrics: [ssim]
anchor: fixed
claims:
  - {method: causal, figure: bd_rate_y, value: -5, tolerance: 50, source: made up}
expect:
  - {method: causal, figure: rate_error_percent, at_most: 100}
