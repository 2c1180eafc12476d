# lookahead against HM at its best, on five clips of 161 frames.
# docs/results.md says where they come from.
format: 1
title: lookahead against HM at its best, on long clips
clips: [BQMall, RitualDance, Foreman, Bikes, Bottles]
frames: 161
speed: draft
anchor: [bim, fixed]
parts:
  - presets: [{preset: ra-ctc, intra_period: 32}]
    methods:
      - bim
      - lookahead
      - {method: lookahead, preset: auto, label: auto}
  - presets: [ldp-ctc]
    methods:
      - lookahead
      - {method: lookahead, label: causal-crf, params: {window: 0}, crf: [22, 27, 32, 37]}
      - {method: lookahead, label: causal-rate, params: {window: 0}}
