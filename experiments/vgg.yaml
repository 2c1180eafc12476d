# Marzuki and Sim, "A deep learning-based rate control for HEVC intra coding", against HM-16.20.
# For the paper's own network and length, take out `params` of vgg-resnet18, and set 100 frames.
# The defaults were chosen on the clips noted as "tuning", at the rates of the four QPs.
format: 1
title: CNN features for all-intra rate control
frames: 17
methods:
  - hm16
  - {method: vgg, label: vgg-resnet18, params: {model: timm/resnet18.a1_in1k}}
  - {method: vgg, label: vgg-constant, params: {features: constant}}
anchor: hm16
parts:
  - presets: [ai]
    qp: [22, 27, 32, 37]
    clips:
      - {name: BasketballPass, class: D, note: tuning}
      - {name: BQSquare, class: D}
      - {name: BlowingBubbles, class: D}
      - {name: RaceHorses, class: D, note: tuning}
  - presets: [{preset: ai, label: ai-paper-rates}] # Table 2
    clips:
      - {name: BasketballPass, class: D, note: tuning, bitrate: [1504.98k, 753.14k, 371.68k, 193.82k]}
      - {name: BQSquare, class: D, bitrate: [1622.51k, 631.19k, 283.17k, 139.29k]}
      - {name: BlowingBubbles, class: D, bitrate: [1639.64k, 752.66k, 351.46k, 163.58k]}
      - {name: RaceHorses, class: D, note: tuning, bitrate: [1196.26k, 587.09k, 285.25k, 141.01k]}
claims:
  - &table1 {method: vgg-resnet18, condition: ai-paper-rates, figure: bd_rate_y, value: -2.04, source: "Table 1, VGG-16"}
  - {<<: *table1, figure: bd_rate_u, value: -3.96}
  - {<<: *table1, figure: bd_rate_v, value: -4.75}
  - {<<: *table1, clip: BasketballPass, value: -1.50}
  - {<<: *table1, clip: BQSquare, value: -2.44}
  - {<<: *table1, clip: BlowingBubbles, value: -2.36}
  - {<<: *table1, clip: RaceHorses, value: -1.87}
  - {<<: *table1, condition: ai}
  - {<<: *table1, figure: rate_error_percent, value: 8.11, source: "Table 2, VGG-16"}
  - {<<: *table1, method: hm16, figure: rate_error_percent, value: 7.69, source: Table 2}
expect:
  - {method: vgg-resnet18, condition: ai, figure: bd_rate_y, at_most: 0}
  - {method: vgg-resnet18, condition: ai, figure: rate_error_percent, at_most: 1.8}
