# lookahead against HM at its best, on five clips of 161 frames. None had a part in choosing its
# constants. docs/results.md says where they come from.
format: 1
title: lookahead against HM at its best, on long clips
clips: [BQMall, RitualDance, Foreman, Bikes, Bottles]
frames: 161
anchor: [bim, fixed]
parts:
  - presets: [{preset: ra-ctc, intra_period: 32}]
    methods: [bim, hm18, lookahead]
  - presets: [ldp-ctc]
    methods: [lookahead, {method: lookahead, label: causal, params: {window: 0}}]
