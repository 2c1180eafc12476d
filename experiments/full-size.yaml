# lookahead against HM at its best, on full-size clips that had no part in fitting its constants.
# docs/results.md says where they come from.
format: 1
title: lookahead against HM at its best, at full size
speed: draft
anchor: [bim, fixed]
parts:
  - clips:  # with HM's usual intra period, about a second
      - {name: BQMall, intra_period: 64}
      - {name: Kimono, intra_period: 32}
      - {name: Tango, intra_period: 64}
    frames: 65
    presets: [ra-ctc]
    methods:
      - bim
      - {method: lookahead, preset: auto, label: auto}
      - {method: "bim:structure=lookahead", preset: auto, label: structure-alone}
  - clips: [BQMall, Kimono, Tango]
    frames: 65
    presets: [ldp-ctc]
    methods: [lookahead]
