# The conditions of Marzuki and Sim's paper: class D, 100 frames, all-intra, VGG-16.
format: 1
title: CNN features for all-intra rate control, in the paper's conditions
frames: 100
methods:
  - hm16
  - vgg-paper=vgg:recipe=paper
  - vgg-paper-constant=vgg:recipe=paper,features=constant
  - vgg-hmrc=vgg:recipe=hmrc
anchor: hm16
parts:
  - presets: [{preset: ai, label: ai-paper-rates}] # Table 2
    clips:
      - {name: BasketballPass, size: 416x240, fps: 50, bitrate: [1504.98k, 753.14k, 371.68k, 193.82k]}
      - {name: BQSquare, size: 416x240, fps: 60, bitrate: [1622.51k, 631.19k, 283.17k, 139.29k]}
      - {name: BlowingBubbles, size: 416x240, fps: 50, bitrate: [1639.64k, 752.66k, 351.46k, 163.58k]}
      - {name: RaceHorses, size: 416x240, fps: 30, bitrate: [1196.26k, 587.09k, 285.25k, 141.01k]}
  - presets: [ai] # the rates of the four QPs, which are far higher
    clips: [{ctc: D}]
claims:
  - &table1 {method: vgg-paper, condition: ai-paper-rates, figure: bd_rate_y, value: -2.04, source: Table 1}
  - {<<: *table1, figure: bd_rate_u, value: -3.96}
  - {<<: *table1, figure: bd_rate_v, value: -4.75}
  - {<<: *table1, figure: rate_error_percent, value: 8.11, source: Table 2}
  - {<<: *table1, method: hm16, figure: rate_error_percent, value: 7.69, source: Table 2}
