# The conditions of Perez-Daniel and Sanchez's paper: 1080p, 10-bit PQ in BT.2020, 25 frames a
# second, 64 frames, random access. It gives plots and no figures, so there is no claim to list.
format: 1
title: Luma-aware rate control for HDR video, in the paper's conditions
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
presets: [ra]
bitrate: [12.4416M, 24.8832M, 37.3248M, 49.7664M, 62.208M]
methods:
  - hm16
  - luma-paper=luma:recipe=paper
  - luma-hmrc=luma:recipe=hmrc
metrics: [mpsnr, hdr_vdp2]
anchor: hm16
