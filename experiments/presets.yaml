# Speed against compression at 832×480: both of our speeds, and the other encoders' presets.
# docs/make_speed_plot.py draws it.
format: 1
title: Speed against compression
clips: [{name: BQMall, intra_period: 64}]
frames: 65
anchor: bim
parts:
  - presets: [{preset: ra-ctc, speed: exact, label: exact}]
    methods: [bim, {method: lookahead, preset: auto, label: auto}]
  - presets: [{preset: ra-ctc, speed: draft}]
    methods:
      - bim
      - {method: lookahead, preset: auto, label: auto}
      - {method: "x265:preset=veryfast,medium,slow,slower", crf: [20, 25, 30, 35]}
      - {method: "vvenc:preset=faster,fast,medium", crf: [22, 27, 32, 37]}
      - {method: "svtav1:preset=10,7,4,2", crf: [24, 33, 42, 51]}
