# Perez-Daniel and Sanchez's rate control, at their 64 frames. The paper gives plots and no
# figures, so there are no claims to set beside the results. docs/results/luma.md says where the
# clips come from, and how forwards_and_back.py lengthens them.
format: 1
title: Luma-aware rate control for HDR video
presets: [ra]
qp: [22, 27, 32, 37]
metrics: ["mpsnr:every=3"]
anchor: hm16
parts:
  - clips: [&pq {name: BalloonFestival, file: BalloonFestival_64.y4m, hdr: pq}]
    methods:
      - hm16
      - &paper luma-paper=luma:recipe=paper
      - &hmrc luma-hmrc=luma:recipe=hmrc
      - luma-paper-without-8=luma:recipe=paper,shares=model
  - clips: [{<<: *pq, name: Rooftop, file: Rooftop_64.y4m}]
    methods: [hm16, *paper, *hmrc]
  # The paper's rates, on a clip of make_clips.py.
  - presets: [{preset: ra, label: ra-paper-rates}]
    clips:
      - {<<: *pq, name: bunny, file: bunny_pq_64.y4m, note: "made HDR, from an SDR animation", bpp: [0.24, 0.48, 0.72, 1.2]}
    methods: [hm16, *paper, *hmrc, "luma-paper-hm16-steps=luma:recipe=paper,ctu_steps=hm16"]
