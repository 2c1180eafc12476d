# lookahead against HM at its best, on five clips of 161 frames.
# docs/results.md says where they come from.
format: 1
title: lookahead against HM at its best, on long clips
clips: [BQMall, RitualDance, Foreman, Bikes, Bottles]
frames: 161
metrics: [ssim, vmaf]
anchor: [bim, fixed]
parts:
  - presets: [{preset: ra-ctc, intra_period: 32}]
    methods:
      - bim
      - lookahead
      - hm18
      - x265:preset=slow,passes=2
  - presets: [ldp-ctc]
    methods: [lookahead]
