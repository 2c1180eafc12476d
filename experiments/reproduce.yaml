# `make reproduce`: the four papers' methods and lookahead, shrunk to minutes, on the clips of
# make_clips.py. These are not the papers' clips, so their claims stand here only for scale; what
# must hold is under `expect`. experiments/full/ has the papers' own conditions.
format: 1
title: The four papers and lookahead, in small
anchor: [hm16, bim, fixed]
parts:
  - presets: [{preset: ra, label: lookahead-ra}]
    clips: &carphone
      - file: carphone.y4m
        sha256: 6dbc3fe21860a05623814a8ae201e1bc132ceeecebf599e19233f72f26c7d8ce
    frames: 33
    methods: [hm16, lookahead]
  - presets: [{preset: ra-ctc, intra_period: 32, label: lookahead-ra-ctc}]
    clips: *carphone
    frames: 65
    methods: [bim, lookahead]
  - presets: [{preset: ldp-ctc, label: lookahead-ldp-ctc}]
    clips: *carphone
    frames: 49
    methods: [lookahead]

  - presets: [{preset: ai, label: vgg-ai}]
    clips:
      - file: street.y4m
        sha256: 24457ea7326889b150d1d0667ad5de86cee60107ccdd1a68ea1de38f7b7f7d1e
    frames: 10
    methods:
      - hm16
      - vgg-paper=vgg:recipe=paper,model=timm/resnet18.a1_in1k
      - vgg-hmrc=vgg:recipe=hmrc,model=timm/resnet18.a1_in1k

  - presets: [{preset: ai, label: piecewise-ai}]
    clips:
      - file: bunny.y4m
        sha256: 17a87eed2ecfa30bc5ece572dd26e627aed5bf78ff16df9bc1300c116fa1745a
        note: animation, in place of the paper's screen content
    frames: 2
    bpp: [0.15, 0.3, 0.5, 0.8]
    methods: [hm16, "piecewise-paper=piecewise:recipe=paper", "piecewise-hmrc=piecewise:recipe=hmrc"]

  - presets: [{preset: ra, label: luma-ra}]
    clips:
      - file: bunny_pq.y4m
        hdr: pq
        note: made HDR, from an SDR animation stretched to 3,000 cd/m²
    frames: 33
    bpp: [0.24, 0.48, 0.72, 1.2]
    methods: [hm16, "luma-paper=luma:recipe=paper", "luma-hmrc=luma:recipe=hmrc"]
    metrics: ["mpsnr:every=3"]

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
    bpp: [0.09, 0.15, 0.25, 0.4]
    methods:
      - hm16
      - convex-paper=convex:recipe=paper,probes=6
      - convex-hmrc=convex:recipe=hmrc,probes=6

claims:
  - {method: vgg-paper, figure: bd_rate_y, value: -2.04, source: "Marzuki and Sim: VGG-16, class D"}
  - {method: piecewise-paper, figure: rate_error_percent, value: 0.22, source: "Sanchez: screen content"}
  - {method: convex-paper, figure: bd_rate_y, value: -20.61, source: "Fiengo et al.: seven sequences"}
  - {method: convex-paper, figure: rate_error_percent, value: 7.5, source: "Fiengo et al.: seven sequences"}

# A method that loses a third of a gain over its anchor (docs/results/reproduce.md) fails these.
# Where it has no gain, they catch a change for the worse.
expect:
  - {method: lookahead, condition: lookahead-ra, figure: bd_rate_y, at_most: -8.5}
  - {method: lookahead, condition: lookahead-ra, figure: bd_rate_y, anchor: fixed, at_most: -7}
  - {method: lookahead, condition: lookahead-ra-ctc, figure: bd_rate_y, anchor: bim, at_most: -5}
  - {method: lookahead, condition: lookahead-ra-ctc, figure: bd_rate_yuv, anchor: bim, at_most: -5.4}
  - {method: lookahead, condition: lookahead-ldp-ctc, figure: bd_rate_y, anchor: fixed, at_most: -7.4}
  - {method: lookahead, condition: lookahead-ldp-ctc, figure: bd_rate_yuv, anchor: fixed, at_most: -10}
  - {method: lookahead, figure: rate_error_percent, at_most: 0.5}
  - {method: vgg-paper, figure: bd_rate_y, at_most: 0.3}
  - {method: vgg-hmrc, figure: bd_rate_y, at_least: -2.5, at_most: -0.9}
  - {method: vgg-hmrc, figure: rate_error_percent, at_most: 1}
  - {method: piecewise-paper, figure: bd_rate_y, at_most: 0.3}
  - {method: piecewise-paper, figure: rate_error_percent, at_most: 0.53}
  - {method: piecewise-hmrc, figure: bd_rate_y, at_most: 1}
  - {method: piecewise-hmrc, figure: rate_error_percent, at_most: 0.27}
  - {method: piecewise-hmrc, figure: frame_error_percent, at_most: 1.5}
  - {method: luma-paper, figure: bd_rate_mpsnr, at_most: 1.5}
  - {method: luma-paper, figure: bd_rate_mpsnr_b, at_most: -9.9}
  - {method: luma-paper, figure: rate_error_percent, at_most: 10}
  - {method: luma-hmrc, figure: bd_rate_mpsnr, at_most: -7}
  - {method: luma-hmrc, figure: bd_rate_mpsnr_b, at_most: -17}
  - {method: luma-hmrc, figure: rate_error_percent, at_most: 1.5}
  - {method: convex-paper, figure: bd_rate_y, at_most: -3.6}
  - {method: convex-paper, figure: rate_error_percent, at_most: 0.5}
  - {method: convex-hmrc, figure: bd_rate_y, at_most: -3}
  - {method: convex-hmrc, figure: bd_rate_y_pooled, at_most: -6}
  - {method: convex-hmrc, figure: rate_error_percent, at_most: 0.4}
