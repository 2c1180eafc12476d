# Whether lookahead's gain is one of small pictures: the same frames at two sizes.
# docs/results/lookahead.md says how to make the clips.
format: 1
title: lookahead at 832×480 and at 208×120
clips: [cockatoo_832, cockatoo_208, bunny_832, bunny_208]
speed: draft
anchor: [bim, fixed]
parts:
  - presets: [{preset: ra-ctc, intra_period: 32}]
    methods: [bim, lookahead]
  - presets: [ldp-ctc]
    methods: [lookahead]
