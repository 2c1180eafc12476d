# The method of Fiengo, Chierchia, Cagnazzo and Pesquet-Popescu, in their structure and against
# their anchor. Kendo is one of their sequences, here at half its size and with two views.
# docs/results/multiview.md says where the clips come from.
format: 1
title: Convex frame-level allocation in MV-HEVC
presets: [{preset: ippp, inter_view: anchor}]
frames: 33
qp: [22, 27, 32, 37]
anchor: hm16
parts:
  - clips: [{name: Kendo, views: [Kendo_view0.mkv, Kendo_view1.mkv]}]
    methods:
      - hm16
      - convex-paper=convex:recipe=paper
      - convex-hmrc=convex:recipe=hmrc
      - convex-paper-local-fit=convex:recipe=paper,fit_width=4
  - presets: [{preset: ippp, inter_view: anchor, label: ippp-short}]
    frames: 17
    clips:
      - &garden
        name: Garden
        views: [Garden_view0.mkv, Garden_view1.mkv, Garden_view2.mkv]
        note: three views made from one sideways pan
    methods: [hm16, &paper "convex-paper-6-probes=convex:recipe=paper,probes=6"]
  - clips: [*garden, {name: Street, views: [Street_view0.mkv, Street_view1.mkv]}]
    methods: [hm16, &hmrc "convex-hmrc-6-probes=convex:recipe=hmrc,probes=6"]
  - clips: [{name: Ballroom, views: [Ballroom_view0.mkv, Ballroom_view1.mkv]}]
    methods:
      - hm16
      - *paper
      - *hmrc
      # The control: hm16's own budgets, met as recipe=paper meets its own.
      - convex-paper-hm16-budgets=convex:recipe=paper,probes=6,hm16_budgets=always
      # The ablation. From the second on, each adds a change to the one before.
      - convex-paper-open-loop=convex:recipe=paper,probes=6,hm16_budgets=never,carry_over=false
      - convex-paper-solved-intra=convex:recipe=paper,probes=6,hm16_budgets=never
      - convex-paper-solved-local-fit=convex:recipe=paper,probes=6,hm16_budgets=never,fit_width=4
      - convex-paper-solved-fitted-m=convex:recipe=paper,probes=6,hm16_budgets=never,fit_width=4,innovation=fitted
claims:
  - &table2 {method: convex-paper, clip: Kendo, figure: bd_rate_y, value: -7.86, source: Table 2}
  - {<<: *table2, figure: bd_psnr_y, value: 0.35}
  - {<<: *table2, figure: rate_error_percent, value: 7.5, source: "Section 4.1, seven sequences"}
expect:
  - {method: convex-paper-hm16-budgets, figure: bd_rate_y, at_least: -1, at_most: 1}
  - {method: convex-paper, figure: bd_rate_y, at_most: 15}
  - {method: convex-paper-6-probes, clip: Garden, figure: bd_rate_y, at_most: 15}
  - {method: convex-paper-6-probes, clip: Ballroom, figure: bd_rate_y, at_most: 15}
  - {method: convex-hmrc-6-probes, figure: rate_error_percent, at_most: 3}
