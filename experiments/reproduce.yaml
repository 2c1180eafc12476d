# `make reproduce`: the four papers' methods and lookahead, shrunk to minutes, on the clips of
# make_clips.py. These are not the papers' clips, so their claims stand here only for scale; what
# must hold is under `expect`. experiments/full/ has the papers' own conditions.
format: 1
title: The four papers and lookahead, in small
anchor: hm16
parts:
  - presets: [{preset: ra, label: lookahead-ra}]
    clips:
      - file: carphone.y4m
        sha256: 6dbc3fe21860a05623814a8ae201e1bc132ceeecebf599e19233f72f26c7d8ce
    frames: 33
    methods: [hm16, lookahead]

  - presets: [{preset: ai, label: vgg-ai}]
    clips:
      - file: street.y4m
        sha256: 24457ea7326889b150d1d0667ad5de86cee60107ccdd1a68ea1de38f7b7f7d1e
    frames: 10
    methods:
      - hm16
      - {method: vgg, label: vgg-resnet18, params: {model: timm/resnet18.a1_in1k}}
      - {method: vgg, label: vgg-constant, params: {features: constant}}

  - presets: [{preset: ai, label: piecewise-ai}]
    clips:
      - file: bunny.y4m
        sha256: 17a87eed2ecfa30bc5ece572dd26e627aed5bf78ff16df9bc1300c116fa1745a
        note: animation, in place of the paper's screen content
    frames: 2
    bpp: [0.15, 0.3, 0.5, 0.8]
    methods: [hm16, piecewise]

  - presets: [{preset: ra, label: luma-ra}]
    clips:
      - file: bunny_pq.y4m
        hdr: pq
        note: made HDR, from an SDR animation stretched to 3,000 cd/m²
    frames: 33
    bpp: [0.24, 0.48, 0.72, 1.2]
    methods: [hm16, luma]
    metrics: [mpsnr]

  - presets: [{preset: ippp, inter_view: anchor, label: convex-ippp}]
    clips:
      - name: street_views
        views: [street_view0.y4m, street_view1.y4m, street_view2.y4m]
        sha256:
          - e949df62fabf738d321743fb4f89f2562c3f48d6515d2b75cbb763c093ed9224
          - 7f1c8b265b7e128ff8eae5a76a9568ff0144723ee974ace4a0a40105f89fc46d
          - 9252703c6b4e7b456343549889344a0956605380387213ce82a3fbc71ce8c433
        note: made views, cut from one camera's pictures 8 pixels and one frame apart
    frames: 16
    bpp: [0.15, 0.25, 0.4, 0.65]
    methods: [hm16, {method: convex, label: convex, params: {probes: 6}}]

claims:
  - {method: vgg-resnet18, figure: bd_rate_y, value: -2.04, source: "Marzuki and Sim: VGG-16, class D"}
  - {method: piecewise, figure: rate_error_percent, value: 0.22, source: "Sanchez: screen content"}
  - {method: convex, figure: bd_rate_y, value: -20.61, source: "Fiengo et al.: seven sequences"}
  - {method: convex, figure: rate_error_percent, value: 7.5, source: "Fiengo et al.: seven sequences"}

# Bounds around what hmrc measures (docs/results/reproduce.md), to catch a change for the worse.
expect:
  - {method: lookahead, figure: bd_rate_y, at_most: -3}
  - {method: lookahead, figure: bd_rate_y, anchor: fixed, at_most: 0}
  - {method: lookahead, figure: rate_error_percent, at_most: 2}
  - {method: vgg-resnet18, figure: bd_rate_y, at_least: -2.5, at_most: 0}
  - {method: vgg-resnet18, figure: rate_error_percent, at_most: 1}
  - {method: piecewise, figure: bd_rate_y, at_most: 1.5}
  - {method: piecewise, figure: rate_error_percent, at_most: 0.4}
  - {method: piecewise, figure: frame_error_percent, at_most: 2}
  - {method: luma, figure: bd_rate_mpsnr, at_most: 0}
  - {method: luma, figure: rate_error_percent, at_most: 15} # no better than hm16 here
  - {method: convex, figure: bd_rate_y, at_most: -1}
  - {method: convex, figure: bd_rate_y_pooled, at_most: -2}
  - {method: convex, figure: rate_error_percent, at_most: 3}
