# Sanchez's piecewise-linear rate control for intra coding, against R-λ (HM-16.8 in the paper).
# The paper aims at four rates that it does not list; here they are those of the usual four QPs.
# The defaults were chosen on the clips noted as "tuning".
format: 1
title: Piecewise-linear rate control for intra coding
frames: 8
presets: [ai]
qp: [22, 27, 32, 37]
anchor: hm16
parts:
  - clips:
      - {name: FlyingGraphics, class: screen, note: tuning}
      - {name: SlideShow, class: screen, note: tuning, frames: 13} # the slide changes at frame 11
      - {name: PdfScroll, class: screen}
    methods:
      - hm16
      - piecewise
      - {method: piecewise, label: no-interpolation, params: {sigma: 0}}
      - {method: piecewise, label: interpolation-on-hm16, params: {base: hm16}}
  - clips:
      - {name: BasketballPass, class: camera, note: tuning}
      - {name: BlowingBubbles, class: camera}
      - {name: BQSquare, class: camera}
      - {name: Foreman, class: camera}
    methods: [hm16, piecewise]
claims:
  - {method: hm16, figure: rate_error_percent, clip: FlyingGraphics, value: 2.23, source: Table 1}
  - {method: piecewise, figure: rate_error_percent, clip: FlyingGraphics, value: 0.08, source: Table 1}
  - {method: hm16, figure: rate_error_percent, clip: SlideShow, value: 2.31, source: Table 1}
  - {method: piecewise, figure: rate_error_percent, clip: SlideShow, value: 0.21, source: Table 1}
  - {method: hm16, figure: rate_error_percent, class: screen, value: 2.08, source: "Table 1, six screen clips"}
  - {method: piecewise, figure: rate_error_percent, class: screen, value: 0.22, source: "Table 1, six screen clips"}
  - {method: hm16, figure: rate_error_percent, class: camera, value: 0.025, source: "Table 1, two 1080p camera clips"}
  - {method: piecewise, figure: rate_error_percent, class: camera, value: 0.01, source: "Table 1, two 1080p camera clips"}
expect:
  - {method: piecewise, figure: rate_error_percent, class: screen, at_most: 0.22}
  - {method: piecewise, figure: bd_rate_y, class: screen, at_most: 0.5}
  - {method: piecewise, figure: bd_rate_y, class: camera, at_most: 0}
