# Sanchez's rate control against R-λ (HM-16.8 in the paper). Its poster aims at four rates that it
# does not list; here they are those of the usual four QPs. hmrc's recipe was tuned on the clips
# noted as "tuning". docs/results/intra.md says where the clips come from.
format: 1
title: Piecewise-linear rate control for intra coding
presets: [ai]
qp: [22, 27, 32, 37]
anchor: hm16
parts:
  - frames: 8
    clips:
      - {name: FlyingGraphics, class: screen, note: tuning}
      - {name: SlideShow, class: screen, note: tuning, frames: 13} # the slide changes at frame 11
      - {name: PdfScroll, class: screen}
    methods:
      - hm16
      - &paper piecewise-paper=piecewise:recipe=paper
      - &hmrc piecewise-hmrc=piecewise:recipe=hmrc
      - piecewise-hmrc-no-interpolation=piecewise:recipe=hmrc,sigma=0
  - frames: 17
    clips:
      - {name: BQMall, file: long/BQMall.mkv, class: camera}
      - {name: RitualDance, file: long/RitualDance.mkv, class: camera}
      - {name: Foreman, file: long/Foreman.mkv, class: camera}
      - {name: Bikes, file: long/Bikes.mkv, class: camera}
      - {name: Bottles, file: long/Bottles.mkv, class: camera}
    methods: [hm16, *paper, *hmrc]
claims:
  - &table1 {method: piecewise-paper, figure: rate_error_percent, class: screen, value: 0.22, source: "Table 1, six screen clips"}
  - {<<: *table1, method: hm16, value: 2.08}
  - {<<: *table1, clip: FlyingGraphics, value: 0.08, source: Table 1}
  - {<<: *table1, clip: FlyingGraphics, method: hm16, value: 2.23, source: Table 1}
  - {<<: *table1, clip: SlideShow, value: 0.21, source: Table 1}
  - {<<: *table1, clip: SlideShow, method: hm16, value: 2.31, source: Table 1}
  - {<<: *table1, class: camera, value: 0.01, source: "Table 1, two 1080p camera clips"}
  - {<<: *table1, class: camera, method: hm16, value: 0.025, source: "Table 1, two 1080p camera clips"}
expect:
  - {method: piecewise-hmrc, figure: rate_error_percent, class: screen, at_most: 0.22}
  - {method: piecewise-hmrc, figure: bd_rate_y, class: screen, at_most: 0.5}
  - {method: piecewise-hmrc, figure: bd_rate_y, class: camera, at_most: 0}
