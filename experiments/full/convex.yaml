# The sequences and rates of Table 1 in the paper of Fiengo, Chierchia, Cagnazzo and Pesquet-Popescu.
# View 0 is the centre. The paper gives neither its frame counts nor its GOP length: this codes every
# frame as one GOP. `make verdicts` runs this on the clips that it finds.
format: 1
title: Convex frame-level allocation in MV-HEVC
speed: draft
methods:
  - hm16
  - convex-paper=convex:recipe=paper
  - convex-hmrc=convex:recipe=hmrc
anchor: hm16
parts:
  - presets: [{preset: ippp, inter_view: anchor}]
    qp: [22, 27, 32, 37]
    clips:
      - &Balloons {name: Balloons, size: 1024x768, fps: 30, views: [Balloons_view0, Balloons_view1, Balloons_view2]}
      - &Kendo {name: Kendo, size: 1024x768, fps: 30, views: [Kendo_view0, Kendo_view1, Kendo_view2]}
      - &Newspaper {name: Newspaper, size: 1024x768, fps: 30, views: [Newspaper_view0, Newspaper_view1, Newspaper_view2]}
      - &UndoDancer {name: UndoDancer, size: 1920x1088, fps: 25, views: [UndoDancer_view0, UndoDancer_view1, UndoDancer_view2]}
      - &GTFly {name: GTFly, size: 1920x1088, fps: 25, views: [GTFly_view0, GTFly_view1, GTFly_view2]}
      - &PoznanHall2 {name: PoznanHall2, size: 1920x1088, fps: 25, views: [PoznanHall2_view0, PoznanHall2_view1, PoznanHall2_view2]}
      - &PoznanStreet {name: PoznanStreet, size: 1920x1088, fps: 25, views: [PoznanStreet_view0, PoznanStreet_view1, PoznanStreet_view2]}
  - presets: [{preset: ippp, inter_view: anchor, label: ippp-paper-rates}]
    clips:
      - {<<: *Balloons, bitrate: [1.5M, 2.7M, 3.6M, 4.5M]}
      - {<<: *Kendo, bitrate: [2.1M, 2.4M, 3.0M, 4.5M]}
      - {<<: *Newspaper, bitrate: [9M, 12M, 15M, 21M]}
      - {<<: *UndoDancer, bitrate: [10.2M, 25.2M, 40.2M, 60M]}
      - {<<: *GTFly, bitrate: [4.5M, 10.5M, 15M, 21M]}
      - {<<: *PoznanHall2, bitrate: [0.6M, 1.8M, 2.4M, 4.2M]}
      - {<<: *PoznanStreet, bitrate: [10.2M, 21M, 30M, 51M]}
claims:
  - &table2
    method: convex-paper
    condition: ippp-paper-rates
    figure: bd_rate_y
    value: -20.61
    tolerance: 6.5
    reason: Twice the standard error of the paper's mean over its seven sequences.
    source: Table 2
  - &accuracy
    method: convex-paper
    condition: ippp-paper-rates
    figure: rate_error_percent
    below: 10
    tolerance: 0.5
    reason: The paper's limit is rounded to a whole per cent.
    source: Section 4.1
  # A smaller picture needs more bits per pixel, so there the paper's rates are harsher than these.
  - {<<: *table2, condition: ippp}
  - {<<: *accuracy, condition: ippp}
  - &sequence
    <<: *table2
    clip: Balloons
    value: -21.52
    tolerance: 8.5
    reason: The standard deviation among the sequences. The paper gives neither frames nor GOP.
  - {<<: *sequence, clip: Kendo, value: -7.86}
  - {<<: *sequence, clip: Newspaper, value: -23.35}
  - {<<: *sequence, clip: UndoDancer, value: -12.88}
  - {<<: *sequence, clip: GTFly, value: -20.34}
  - {<<: *sequence, clip: PoznanHall2, value: -34.72}
  - {<<: *sequence, clip: PoznanStreet, value: -23.61}
