# Perez-Daniel and Sanchez, "Luma-aware multi-model rate-control for HDR content in HEVC".
# The paper gives plots and no figures, so there are no claims to set beside the results.
format: 1
title: Luma-aware rate control for HDR video
clips:
  - Fireworks.mkv
  - BalloonFestival.mkv
  - Rooftop.mkv
  - {file: DeskPan.mkv, note: a made pan over a still}
metrics: [mpsnr, wpsnr, "hdr_vdp2:every=5"]
anchor: hm16
parts:
  - presets: [ra]
    qp: [22, 27, 32, 37]
    methods:
      - hm16
      - luma
      - {method: luma, label: one-class, params: {dim_limit: 1023, bright_limit: 1023}}
      - {method: luma, label: without-8, params: {shares: model}}
      - {method: luma, label: without-8-and-12, params: {shares: model, ctu_clip: 0}}
      - lookahead
  - presets: [{preset: ra, label: ra-paper-rates}]
    bpp: [0.24, 0.48, 1.2]
    methods: [hm16, luma]
