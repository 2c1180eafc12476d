# Fiengo, Chierchia, Cagnazzo and Pesquet-Popescu, "Convex optimization for frame-level rate
# allocation in MV-HEVC". Its structure and its anchor, on other clips.
format: 1
title: Convex frame-level allocation in MV-HEVC
clips:
  - {name: Ballroom, views: [Ballroom_view0.mkv, Ballroom_view1.mkv]}
  - {name: Street, views: [Street_view0.mkv, Street_view1.mkv]}
  - name: Garden
    views: [Garden_view0.mkv, Garden_view1.mkv, Garden_view2.mkv]
    note: three views made from one sideways pan
qp: [22, 27, 32, 37]
parts:
  - presets: [{preset: ippp, inter_view: anchor}]
    frames: 33
    methods: [hm16, {method: convex, label: convex, params: {probes: 6}}, lookahead]
  - presets: [{preset: ippp, inter_view: anchor, label: ippp-short}]
    frames: 13
    methods:
      - hm16
      - {method: convex, label: convex, params: {probes: 6}}
      # The paper's own estimates of the model, and HM's R-λ control to meet the budgets.
      - method: convex
        label: convex-as-published
        params: {probes: 6, innovation: qp1, fit_width: none, intra_probe: false, quantize: rlambda}
anchor: hm16
claims:
  - {method: convex, condition: ippp, figure: bd_rate_y, value: -20.61, source: Table 2}
  - {method: convex, condition: ippp, figure: bd_psnr_y, value: 0.70, source: Table 2}
  - {method: convex, condition: ippp, figure: rate_error_percent, value: 7.5, source: Section 4.1}
expect:
  - {method: convex, condition: ippp, figure: rate_error_percent, at_most: 3}
  - {method: convex, condition: ippp-short, figure: rate_error_percent, at_most: 3}
