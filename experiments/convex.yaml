# Which step of Fiengo, Chierchia, Cagnazzo and Pesquet-Popescu's method loses, on four of their
# sequences in small. docs/results/multiview.md says where the clips come from.
format: 1
title: Convex frame-level allocation in MV-HEVC, step by step
presets: [{preset: ippp, inter_view: anchor}]
frames: 25
speed: draft
qp: [22, 27, 32, 37]
anchor: hm16
parts:
  - clips:
      - {name: Kendo, views: [Kendo_view0, Kendo_view1, Kendo_view2]}
      - {name: PoznanHall2, views: [PoznanHall2_view0, PoznanHall2_view1, PoznanHall2_view2]}
    methods:
      - hm16
      - &paper convex-paper=convex:recipe=paper,probes=8
  - clips:
      - {name: Newspaper, views: [Newspaper_view0, Newspaper_view1, Newspaper_view2]}
      - {name: PoznanStreet, views: [PoznanStreet_view0, PoznanStreet_view1, PoznanStreet_view2]}
    methods:
      - hm16
      - *paper
      - solved-intra=convex:recipe=paper,probes=8,hm16_budgets=never
      - response-distortion=convex:recipe=paper,probes=8,response=distortion
      - literal=convex:recipe=paper,probes=8,hm16_budgets=never,response=distortion
      - local-fit=convex:recipe=paper,probes=8,hm16_budgets=never,response=distortion,fit_width=4
      - fitted-m=convex:recipe=paper,probes=8,hm16_budgets=never,response=distortion,innovation=fitted
      - both=convex:recipe=paper,probes=8,hm16_budgets=never,response=distortion,innovation=fitted,fit_width=4
expect:
  - {method: both, figure: bd_rate_y, at_most: -14}
