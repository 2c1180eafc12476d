"""What the verdicts need to know of each paper, beside its experiment file."""

from typing import NamedTuple


class Paper(NamedTuple):
    method: str  # names the experiment file too
    published_at: str  # its sequences
    stand_ins: tuple[str, ...]  # looked for if none of its sequences is there
    packaged: tuple[str, ...]  # the views of the last resort, a clip of make_clips.py
    differences: tuple[str, ...] = ()  # from its conditions, whatever the clips
    preset_at_qps: str | None = None  # of the part that aims at the rates of QP 22 to 37
    too_smooth: tuple[str, ...] = ()  # stand-ins that cannot spend its own rates, and skip them
    is_specified: bool = True  # whether the text says enough for a run to refute it


PAPERS = (
    Paper(
        "vgg",
        "JCT-VC's test sequences, listed in JCTVC-L1100",
        stand_ins=(),
        packaged=("carphone",),
        differences=("ResNet-18 for VGG-16", "the paper gives no formula"),
        is_specified=False,
    ),
    Paper(
        "piecewise",
        "JCT-VC's test sequences, listed in JCTVC-L1100 and, for screen content, JCTVC-U1015",
        stand_ins=(),
        packaged=("bunny_small",),
        differences=("rebuilt from a poster, which gives no rates",),
        is_specified=False,
    ),
    Paper(
        "luma",
        "https://hdr-2014.hdm-stuttgart.de and https://tech.ebu.ch/EBU_SVT_Public_Test_Sequences",
        stand_ins=("BalloonFestival", "BQTerrace"),
        packaged=("bunny_pq",),
        differences=("hmrc's pooling of HDR-VDP-2 per class",),
        preset_at_qps="ra",
        too_smooth=("BalloonFestival", "bunny_pq"),
    ),
    Paper(
        "convex",
        "JCT-3V's test sequences, listed in JCT3V-G1100",
        stand_ins=(),
        packaged=("street_view0", "street_view1", "street_view2"),
        differences=("hm16 in each view for HTM's control",),
        preset_at_qps="ippp",
    ),
)
