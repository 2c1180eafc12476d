# lookahead with no future in sight, on the clips of lookahead.yaml: at a CRF, and at a rate.
format: 1
title: lookahead without seeing the future
clips: [BQMall, RitualDance, Foreman, Bikes, Bottles]
frames: 161
speed: draft
presets: [ldp-ctc]
anchor: fixed
methods:
  - lookahead
  - {method: lookahead, label: causal-crf, params: {window: 0}, crf: [22, 27, 32, 37]}
  - {method: lookahead, label: causal-rate, params: {window: 0}}
