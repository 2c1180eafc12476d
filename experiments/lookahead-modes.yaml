# lookahead's other modes, and what each of its parts gives, on the clips of lookahead.yaml.
format: 1
title: lookahead's modes and ablation
clips: [BQMall, RitualDance, Foreman, Bikes, Bottles]
frames: 161
speed: draft
metrics: [ssim]
presets: [{preset: ra-ctc, intra_period: 32}]
anchor: bim
methods:
  - bim
  - lookahead
  - {method: lookahead, label: crf, crf: [22, 27, 32, 37]}
  - lookahead:tune=ssim
  - lookahead:filter=false
  - lookahead:passes=2
