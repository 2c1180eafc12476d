# lookahead on its own structure, beside ra-ctc's, on five clips of 161 frames.
# docs/results.md says where they come from. The rates are about those of QP 22 to 37.
format: 1
title: lookahead on its own structure
clips:
  - {name: BQMall, bitrate: [720k, 360k, 180k, 90k]}
  - {name: RitualDance, bitrate: [1000k, 500k, 250k, 125k]}
  - {name: Foreman, bitrate: [480k, 240k, 120k, 60k]}
  - {name: Bikes, bitrate: [320k, 160k, 80k, 40k]}
  - {name: Bottles, bitrate: [80k, 40k, 20k, 10k]}
frames: 161
speed: draft
presets:
  - {preset: ra-ctc, intra_period: 32}
  - {preset: auto, intra_period: 32}
methods: [lookahead]
