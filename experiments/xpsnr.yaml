# What tune=xpsnr gains, on the clips of full-size.yaml. `hmrc report --anchor auto` compares it with
# tune=psnr. The second part gives the points of HM's own perceptual QPs, for `hmrc bd`.
format: 1
title: lookahead tuned for XPSNR
clips:
  - {name: BQMall, intra_period: 64}
  - {name: Kimono, intra_period: 32}
  - {name: Tango, intra_period: 64}
frames: 65
speed: draft
metrics: [xpsnr, vmaf, ssim]
anchor: [bim, fixed]
parts:
  - presets: [ra-ctc]
    methods:
      - bim
      - {method: lookahead, preset: auto, label: auto}
      - {method: "lookahead:tune=xpsnr", preset: auto, label: auto-xpsnr}
  - presets: [{preset: ra-ctc, label: adaptive-qp, hm_options: [--AdaptiveQP=1]}]
