# Perez-Daniel and Sanchez, "Luma-aware multi-model rate-control for HDR content in HEVC".
# The paper gives plots and no figures, so its claims stand here as signs: a gain in every class.
format: 1
title: Luma-aware rate control for HDR video
clips:
  - Fireworks.mkv
  - BalloonFestival.mkv
  - Rooftop.mkv
  - {file: DeskPan.mkv, note: a made pan over a still}
frames: 17
metrics: [mpsnr, wpsnr, "hdr_vdp2:every=3"]
anchor: hm16
parts:
  - presets: [ra]
    qp: [22, 27, 32, 37]
    methods:
      - hm16
      - luma
      # Without equation (8), and then without classes.
      - {method: luma, label: luma-model-shares, params: {shares: model}}
      - {method: luma, label: luma-one-class, params: {dim_limit: 1023, bright_limit: 1023}}
  - presets: [{preset: ra, label: ra-paper-rates}]
    bpp: [0.24, 0.48, 0.72, 1.2]
    methods: [hm16, luma]
