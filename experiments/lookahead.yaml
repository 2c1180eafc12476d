# lookahead against HM's two controls. Its constants were chosen on the `tuning` clips, and on
# Flower Garden; the `held-out` clips had no part in that.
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
presets: [ldp, ra]
qp: [22, 27, 32, 37]
methods:
  - hm16
  - hm18
  - lookahead
  - {method: lookahead, label: causal, params: {window: 0}}
  - {method: lookahead, label: two-pass, params: {passes: 2}}
anchor: hm18
