# Marzuki and Sim's rate control against HM-16.20's. The backbone is ResNet-18: for the paper's
# VGG-16, take `model` out. hmrc's recipe was tuned on the clips noted as "tuning".
# docs/results/intra.md says where the clips come from.
format: 1
title: CNN features for all-intra rate control
anchor: hm16
parts:
  - presets: [{preset: ai, label: ai-paper-rates}] # Table 2
    frames: 17
    clips:
      - {name: BasketballPass, class: D, note: tuning, bitrate: [1504.98k, 753.14k, 371.68k, 193.82k]}
      - {name: BQSquare, class: D, bitrate: [1622.51k, 631.19k, 283.17k, 139.29k]}
      - {name: BlowingBubbles, class: D, bitrate: [1639.64k, 752.66k, 351.46k, 163.58k]}
      - {name: RaceHorses, class: D, note: tuning, bitrate: [1196.26k, 587.09k, 285.25k, 141.01k]}
    methods:
      - hm16
      - &paper vgg-paper=vgg:recipe=paper,model=timm/resnet18.a1_in1k
      - &hmrc vgg-hmrc=vgg:recipe=hmrc,model=timm/resnet18.a1_in1k
  - presets: [ai]
    frames: 17
    qp: [22, 27, 32, 37]
    clips:
      - {name: BQMall, file: long/BQMall.mkv}
      - {name: RitualDance, file: long/RitualDance.mkv}
      - {name: Foreman, file: long/Foreman.mkv}
      - {name: Bikes, file: long/Bikes.mkv}
      - {name: Bottles, file: long/Bottles.mkv}
    methods: [hm16, *paper, *hmrc, "vgg-hmrc-constant=vgg:recipe=hmrc,features=constant"]
claims:
  - &table1 {method: vgg-paper, condition: ai-paper-rates, figure: bd_rate_y, value: -2.04, source: "Table 1, VGG-16"}
  - {<<: *table1, figure: bd_rate_u, value: -3.96}
  - {<<: *table1, figure: bd_rate_v, value: -4.75}
  - {<<: *table1, clip: BasketballPass, value: -1.50}
  - {<<: *table1, clip: BQSquare, value: -2.44}
  - {<<: *table1, clip: BlowingBubbles, value: -2.36}
  - {<<: *table1, clip: RaceHorses, value: -1.87}
  - {<<: *table1, figure: rate_error_percent, value: 8.11, source: "Table 2, VGG-16"}
  - {<<: *table1, method: hm16, figure: rate_error_percent, value: 7.69, source: Table 2}
expect:
  - {method: vgg-hmrc, condition: ai, figure: bd_rate_y, at_most: 0}
  - {method: vgg-hmrc, condition: ai, figure: rate_error_percent, at_most: 1.8}
