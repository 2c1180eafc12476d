# The conditions of Marzuki and Sim's paper: class D, 100 frames, all-intra, the rates of its Table 2.
# The backbone is ResNet-18: for the paper's VGG-16, take `model` out and change the labels.
# `make verdicts` runs this on the clips that it finds.
format: 1
title: CNN features for all-intra rate control, on ResNet-18
frames: 100
speed: draft
methods:
  - hm16
  - vgg-resnet18-paper=vgg:recipe=paper,model=timm/resnet18.a1_in1k
  - vgg-resnet18-hmrc=vgg:recipe=hmrc,model=timm/resnet18.a1_in1k
  - vgg-no-network=vgg:recipe=hmrc,features=constant
anchor: hm16
parts:
  - presets: [{preset: ai, label: ai-paper-rates}]
    clips:
      - &D
        name: BasketballPass
        size: 416x240
        fps: 50
        qp: [36, 41, 46, 51] # Fixed QP, near those rates, is the ceiling of any allocation for PSNR.
        bitrate: [1504.98k, 753.14k, 371.68k, 193.82k]
      - {<<: *D, name: BQSquare, fps: 60, bitrate: [1622.51k, 631.19k, 283.17k, 139.29k]}
      - {<<: *D, name: BlowingBubbles, bitrate: [1639.64k, 752.66k, 351.46k, 163.58k]}
      - {<<: *D, name: RaceHorses, fps: 30, bitrate: [1196.26k, 587.09k, 285.25k, 141.01k]}
claims:
  - &table1
    method: vgg-resnet18-paper
    figure: bd_rate_y
    value: -2.04
    tolerance: 0.44
    reason: Twice the standard error of the paper's mean over its four sequences.
    source: Table 1
  - method: vgg-resnet18-paper
    figure: rate_error_change_percent
    value: 0.41
    tolerance: 0.65
    reason: Twice the standard error of the paper's mean over its sixteen encodes.
    source: Table 2
  - &sequence
    <<: *table1
    clip: BasketballPass
    value: -1.50
    reason: The standard deviation among the paper's sequences.
  - {<<: *sequence, clip: BQSquare, value: -2.44}
  - {<<: *sequence, clip: BlowingBubbles, value: -2.36}
  - {<<: *sequence, clip: RaceHorses, value: -1.87}
