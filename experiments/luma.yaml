# Perez-Daniel and Sanchez's rate control, at their 64 frames. The paper gives plots and no
# figures, so there are no claims to set beside the results. docs/results/luma.md says where the
# clips come from, and how prepare_clips.py lengthens them.
format: 1
title: Luma-aware rate control for HDR video
presets: [ra]
qp: [22, 27, 32, 37]
speed: draft
metrics: ["mpsnr:every=3"]
anchor: hm16
clips:
  - {name: BalloonFestival, hdr: pq}
  - {name: Rooftop, hdr: pq}
methods:
  - hm16
  - luma-paper=luma:recipe=paper
  - luma-paper-without-8=luma:recipe=paper,shares=model
  - luma-hmrc=luma:recipe=hmrc
