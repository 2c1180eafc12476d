# lookahead beside HM at its best, x265, VVenC and SVT-AV1, on the clips of full-size.yaml.
# In the same folder, the two studies share their encodes.
format: 1
title: HEVC, VVC and AV1 at full size
clips:
  - {name: BQMall, intra_period: 64}
  - {name: Kimono, intra_period: 32}
  - {name: Tango, intra_period: 64}
frames: 65
speed: draft
metrics: [xpsnr, vmaf]
anchor: bim
presets: [ra-ctc]
methods:
  - bim
  - {method: lookahead, preset: auto, label: auto}
  - {method: "lookahead:tune=xpsnr", preset: auto, label: auto-xpsnr}
  - {method: "x265:preset=slow,passes=2", label: x265-two-passes}
  - {method: "x265:preset=slow", label: x265, crf: [20, 25, 30, 35]}
  - {method: "vvenc:preset=fast", label: vvenc, crf: [22, 27, 32, 37]}
  - {method: "vvenc:preset=fast,tune=xpsnr", label: vvenc-xpsnr, crf: [22, 27, 32, 37]}
  - {method: "svtav1:preset=4", label: svtav1, crf: [24, 33, 42, 51]}
