# The sequences and rates of Table 1 in the paper of Fiengo, Chierchia, Cagnazzo and Pesquet-Popescu.
# Name or link each sequence's three cameras as NAME_centre, NAME_left and NAME_right (.yuv, .y4m, …).
# The paper gives neither its frame counts nor its GOP length: this codes every frame as one GOP.
format: 1
title: Convex bit allocation for MV-HEVC, on the paper's sequences
clips:
  - name: Balloons
    views: [Balloons_centre, Balloons_left, Balloons_right]
    size: 1024x768
    fps: 30
    bitrate: [1.5M, 2.7M, 3.6M, 4.5M]
  - name: Kendo
    views: [Kendo_centre, Kendo_left, Kendo_right]
    size: 1024x768
    fps: 30
    bitrate: [2.1M, 2.4M, 3.0M, 4.5M]
  - name: Newspaper_CC
    views: [Newspaper_CC_centre, Newspaper_CC_left, Newspaper_CC_right]
    size: 1024x768
    fps: 30
    bitrate: [9M, 12M, 15M, 21M]
  - name: Undo_Dancer
    views: [Undo_Dancer_centre, Undo_Dancer_left, Undo_Dancer_right]
    size: 1920x1088
    fps: 25
    bitrate: [10.2M, 25.2M, 40.2M, 60M]
  - name: GT_Fly
    views: [GT_Fly_centre, GT_Fly_left, GT_Fly_right]
    size: 1920x1088
    fps: 25
    bitrate: [4.5M, 10.5M, 15M, 21M]
  - name: Poznan_Hall2
    views: [Poznan_Hall2_centre, Poznan_Hall2_left, Poznan_Hall2_right]
    size: 1920x1088
    fps: 25
    bitrate: [0.6M, 1.8M, 2.4M, 4.2M]
  - name: Poznan_Street
    views: [Poznan_Street_centre, Poznan_Street_left, Poznan_Street_right]
    size: 1920x1088
    fps: 25
    bitrate: [10.2M, 21M, 30M, 51M]
presets: [{preset: ippp, inter_view: anchor}]
methods:
  - hm16
  - convex-paper=convex:recipe=paper
  - convex-hmrc=convex:recipe=hmrc
anchor: hm16
claims:
  - &table2 {method: convex-paper, figure: bd_rate_y, value: -20.61, source: Table 2}
  - {<<: *table2, figure: bd_psnr_y, value: 0.70}
  - {<<: *table2, figure: rate_error_percent, value: 7.5, source: Section 4.1}
  - {<<: *table2, clip: Balloons, value: -21.52}
  - {<<: *table2, clip: Kendo, value: -7.86}
  - {<<: *table2, clip: Newspaper_CC, value: -23.35}
  - {<<: *table2, clip: Undo_Dancer, value: -12.88}
  - {<<: *table2, clip: GT_Fly, value: -20.34}
  - {<<: *table2, clip: Poznan_Hall2, value: -34.72}
  - {<<: *table2, clip: Poznan_Street, value: -23.61}
