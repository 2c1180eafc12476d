# The conditions of Perez-Daniel and Sanchez's paper: 1080p, 10-bit PQ in BT.2020, 25 frames a
# second, 64 frames, random access. It gives plots and no figures, so its claims are signs.
# `make verdicts` runs this on the clips that it finds.
format: 1
title: Luma-aware rate control for HDR video
clips:
  - &hdr {name: BeerFestTeaser, size: 1920x1080, fps: 25, pix_fmt: yuv420p10le, hdr: pq}
  - {<<: *hdr, name: FireplaceTeaser}
  - {<<: *hdr, name: ShowGirl2Teaser}
  - {<<: *hdr, name: beerfest_lightshow}
  - {<<: *hdr, name: bistro}
  - {<<: *hdr, name: carousel_fireworks}
  - {<<: *hdr, name: cars_longshot}
  - {<<: *hdr, name: showgirl_01}
  - {<<: *hdr, name: 04_EBU_HD_100p_HDR}
  - {<<: *hdr, name: 13_EBU_HD_200p_HDR}
frames: 64
speed: draft
metrics: ["mpsnr:every=5", "hdr_vdp2:every=21"]
anchor: hm16
parts:
  - presets: [ra]
    qp: [22, 27, 32, 37]
    methods:
      - hm16
      - &paper luma-paper=luma:recipe=paper
      - &hmrc luma-hmrc=luma:recipe=hmrc
      - luma-one-class=luma:recipe=hmrc,dim_limit=1023,bright_limit=1023
  - presets: [{preset: ra, label: ra-paper-rates}]
    bpp: [0.24, 0.48, 0.72, 0.96, 1.2] # 12.4416 to 62.208 Mb/s
    methods: [hm16, *paper, *hmrc]
claims:
  - method: luma-paper
    condition: ra-paper-rates
    figure: rate_error_change_percent
    below: 0
    tolerance: 0.05
    reason: The mean of five errors moves by about this much with the choice of rates.
    source: Figure 3
  - &figure4
    method: luma-paper
    condition: ra-paper-rates
    figure: bd_rate_mpsnr_a
    below: 0
    tolerance: 1
    reason: The metric is of a few frames, so a smaller gain may be chance.
    source: Figure 4
  - {<<: *figure4, figure: bd_rate_mpsnr_b}
  - {<<: *figure4, figure: bd_rate_mpsnr_c}
  - &figure5 {<<: *figure4, figure: bd_rate_hdr_vdp2_a, source: Figure 5}
  - {<<: *figure5, figure: bd_rate_hdr_vdp2_b}
  - {<<: *figure5, figure: bd_rate_hdr_vdp2_c}
