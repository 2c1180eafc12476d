# lookahead against HM's two controls. Its constants were chosen on the `tuning` clips, and on
# Flower Garden, carphone and Big Buck Bunny; the `held-out` clips had no part in that.
format: 1
title: lookahead against HM's rate control
clips:
  - {name: BasketballPass, class: tuning}
  - {name: BlowingBubbles, class: tuning}
  - {name: RaceHorses, class: tuning}
  - {name: BQMall, class: held-out}
  - {name: Foreman, class: held-out}
  - {name: Ballroom_view0, class: held-out}
frames: 33
qp: [22, 27, 32, 37]
anchor: hm18
parts:
  - presets: [ldp, ra]
    methods:
      - hm16
      - hm18
      - lookahead
      - {method: lookahead, label: causal, params: {window: 0}}
      - {method: lookahead, label: two-pass, params: {passes: 2}}
  - presets: [ai]
    frames: 9
    methods: [hm18, lookahead]
  - presets: [{preset: ldp, label: ldp-ablation}, {preset: ra, label: ra-ablation}]
    clips: [BQMall, Foreman, Ballroom_view0]
    methods:
      - hm18
      - lookahead
      - {method: lookahead, label: no-propagation, params: {strength: 0}}
      - {method: lookahead, label: ctu-blocks, params: {block: 64}}
