# Causal lookahead against HM's control, both through a buffer of 150 ms at a constant rate.
format: 1
title: Live coding through a small buffer
clips: [BQMall, RitualDance, Foreman, Bikes, Bottles]
frames: 161
speed: draft
presets: [{preset: ldp, buffer: 150ms}]
methods: [hm18, {method: lookahead, label: causal, params: {window: 0}}]
anchor: hm18
