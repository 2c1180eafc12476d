# Whether lookahead's gain is one of small pictures: the same frames at two sizes.
# They are made from two clips of tuning/README.md, as in:
#   ffmpeg -i cockatoo.mp4 -vf scale=832:480,setsar=1,format=yuv420p -frames:v 65 cockatoo_832.y4m
format: 1
title: lookahead at 832×480 and at 208×120
clips: [cockatoo_832, cockatoo_208, bunny_832, bunny_208]
speed: draft
anchor: [bim, fixed]
parts:
  - presets: [{preset: ra-ctc, intra_period: 32}]
    methods: [bim, lookahead]
  - presets: [ldp-ctc]
    methods: [lookahead]
