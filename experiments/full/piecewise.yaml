# The sequences of Sanchez's Table 1, all-intra. Its poster lists neither its four rates nor its
# frame counts: these are the rates of the usual QPs, and 60 frames.
# `make verdicts` runs this on the clips that it finds.
format: 1
title: Piecewise-linear rate control for intra coding
presets: [ai]
qp: [22, 27, 32, 37]
frames: 60
speed: draft
anchor: hm16
parts:
  - clips:
      - {name: FlyingGraphics, class: screen, size: 1920x1080, fps: 60}
      - {name: Map, class: screen, size: 1280x720, fps: 60}
      - {name: MissionControlClip3, class: screen, size: 1920x1080, fps: 60}
      - {name: SlideShow, class: screen, size: 1280x720, fps: 20}
      - {name: SlideEditing, class: screen, size: 1280x720, fps: 30}
      - {name: ChinaSpeed, class: screen, size: 1024x768, fps: 30}
    methods:
      - hm16
      - &paper piecewise-paper=piecewise:recipe=paper
      - &hmrc piecewise-hmrc=piecewise:recipe=hmrc
      - piecewise-no-interpolation=piecewise:recipe=hmrc,sigma=0
  - clips:
      - {name: Kimono, class: camera, size: 1920x1080, fps: 24}
      - {name: ParkScene, class: camera, size: 1920x1080, fps: 24}
    methods: [hm16, *paper, *hmrc]
claims:
  - &screen # The poster has 0.22 against 2.08. The 0.22 alone, hm16 can reach too.
    method: piecewise-paper
    class: screen
    figure: rate_error_change_percent
    value: -1.86
    tolerance: 1.31
    reason: Twice the standard error of the poster's mean over its six screen sequences.
    source: Table 1
  - {<<: *screen, method: hm16, figure: rate_error_percent, value: 2.08, tolerance: 1.24}
  - <<: *screen
    class: camera
    figure: rate_error_percent
    value: 0.01
    tolerance: 0.01
    reason: The poster gives two decimals.
