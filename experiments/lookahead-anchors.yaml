# lookahead against HM's two rate controls, in the structures that those have tables for.
format: 1
title: lookahead against HM's rate control, on long clips
clips: [BQMall, RitualDance, Foreman, Bikes, Bottles]
frames: 161
presets: [ra, ldp]
methods: [hm16, hm18, lookahead]
anchor: hm18
