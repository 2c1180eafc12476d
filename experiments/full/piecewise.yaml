# The sequences of Sanchez's Table 1, all-intra. The paper lists neither its four rates nor its
# frame counts: these are the rates of the usual QPs, and every frame.
format: 1
title: Piecewise-linear rate control for intra coding, on the paper's sequences
clips:
  - {name: flyingGraphics, file: sc_flyingGraphics, class: screen}
  - {name: map, file: sc_map, class: screen}
  - {name: MissionControlClip3, class: screen}
  - {name: SlideShow, class: screen}
  - {name: SlideEditing, class: screen}
  - {name: ChinaSpeed, class: screen}
  - {name: Kimono, class: camera}
  - {name: ParkScene, class: camera}
presets: [ai]
methods:
  - hm16
  - piecewise-paper=piecewise:recipe=paper
  - piecewise-hmrc=piecewise:recipe=hmrc
anchor: hm16
claims:
  - &table1 {method: piecewise-paper, figure: rate_error_percent, class: screen, value: 0.22, source: Table 1}
  - {<<: *table1, method: hm16, value: 2.08}
  - {<<: *table1, clip: flyingGraphics, value: 0.08}
  - {<<: *table1, clip: flyingGraphics, method: hm16, value: 2.23}
  - {<<: *table1, clip: SlideShow, value: 0.21}
  - {<<: *table1, clip: SlideShow, method: hm16, value: 2.31}
  - {<<: *table1, class: camera, value: 0.01}
  - {<<: *table1, class: camera, method: hm16, value: 0.025}
