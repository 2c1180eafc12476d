"""Every method and mode still writes the stream whose digest is in recorded.json.

After a change that is meant to alter streams, record them again, and read the diff:

    HMRC_RECORD=1 pytest tests/streams/test_recorded.py

The last bit of NumPy's and BLAS's results depends on the processor and on their versions, and x265
changes between releases. So a stream in which they have a part must match only on the platform
that recorded it. On any other, a match passes and a mismatch is skipped.
"""

import hashlib
import json
import os
import platform
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from commands import run
from seeded_networks import vgg16_tensors, write_network
from sweeping import records
from synthetic import write_clip

from hmrc.files import file_digest
from hmrc.video import ffmpeg_process

RECORD = Path(__file__).with_name("recorded.json")

RATE = "--bitrate 150k --method"
INTRA = "--preset ai --frames 3 --bitrate 900k --method"
CHANNEL = "--preset ldp --channel channel.csv --max-delay 150ms --method"
TWO_VIEWS = "--view right.y4m --frames 5"
HDR = "hdr.y4m --hdr pq"
LUMA_CLASSES = "--param dim_limit=490 --param bright_limit=520"  # so that the CTUs differ in class

# In these, HM makes every decision. They must match on every machine.
DECIDED_BY_HM = {
    "fixed-ai": "clip.y4m --preset ai --frames 2 --qp 32",
    "fixed-ldp": "clip.y4m --preset ldp --qp 32",
    "fixed-ldb-ctc": "clip.y4m --preset ldb-ctc --qp 32",
    "fixed-ra-ctc": "clip.y4m --preset ra-ctc --qp 32",
    "fixed-intra-period": "clip.y4m --preset ldp --intra-period 4 --qp 32",
    "fixed-keyframes": "clip.y4m --preset ra-ctc --keyframes 5 --closed-gop --qp 32",
    "fixed-hdr": f"{HDR} --qp 32",
    "fixed-draft": "clip.y4m --preset ra --speed draft --qp 32",
    "fixed-views": f"clip.y4m {TWO_VIEWS} --preset ldp --qp 32",
    "fixed-views-anchor": f"clip.y4m {TWO_VIEWS} --preset ldp --inter-view anchor --qp 32",
    "bim": "clip.y4m --preset ra-ctc --qp 32 -- --BIM=1",
    "hm16-ai": f"clip.y4m {INTRA} hm16",
    "hm16-ldp": f"clip.y4m --preset ldp {RATE} hm16",
    "hm16-hdr": f"{HDR} {RATE} hm16",
    "hm16-buffer": f"clip.y4m --preset ldp --buffer 200ms --hrd {RATE} hm16",
    "hm16-views": f"clip.y4m {TWO_VIEWS} {RATE} hm16",
    "hm18-ra": f"clip.y4m --preset ra {RATE} hm18",
    "hm18-draft": f"clip.y4m --preset ldp-ctc --speed draft {RATE} hm18",
    "budget-bits": "clip.y4m --preset ldp --frames 3 --budget bits.csv",
    "budget-blocks": "clip.y4m --preset ldp --frames 3 --budget blocks.csv",
}
PLATFORM_DEPENDENT = {
    "hm16-channel": f"clip.y4m {CHANNEL} hm16",
    "hm18-channel": f"clip.y4m {CHANNEL} hm18",
    **{
        f"{name}-{recipe}": f"{command} --param recipe={recipe}"
        for name, command in {
            "vgg": f"clip.y4m {INTRA} vgg --param model=network",
            "piecewise": f"wide.y4m {INTRA} piecewise",
            "luma": f"{HDR} --preset ldp {RATE} luma {LUMA_CLASSES}",
            "convex": f"clip.y4m {TWO_VIEWS} --preset ippp {RATE} convex --param probes=3",
        }.items()
        for recipe in ("hmrc", "paper")
    },
    "luma-hm16": f"{HDR} --preset ldp {RATE} luma {LUMA_CLASSES} --param base=hm16",
    "lookahead-ra": f"clip.y4m --preset ra-ctc {RATE} lookahead",
    "lookahead-auto": f"long.y4m --preset auto --speed draft {RATE} lookahead",
    "lookahead-ai": f"clip.y4m {INTRA} lookahead",
    "lookahead-skim": f"long.y4m --preset ldp --speed draft {RATE} lookahead --param window=4",
    "lookahead-crf": "clip.y4m --preset ldp-ctc --crf 30 --param tune=ssim",
    "lookahead-buffer": f"clip.y4m --preset ra --buffer 100ms {RATE} lookahead",
    "lookahead-passes": f"clip.y4m --preset ldp {RATE} lookahead --param passes=2",
    "lookahead-live": f"clip.y4m --preset ldp --buffer 150ms {RATE} lookahead --param window=0",
    "lookahead-channel": f"clip.y4m {CHANNEL} lookahead --param window=0",
    "lookahead-views": f"clip.y4m {TWO_VIEWS} --preset ldp {RATE} lookahead",
    "lookahead-hdr": f"{HDR} {RATE} lookahead",
    "x265": f"clip.y4m {RATE} x265:preset=fast,passes=2",
    "x265-crf": "clip.y4m --preset ldp --crf 30 --method x265",
}
CASES = DECIDED_BY_HM | PLATFORM_DEPENDENT

TEXT_INPUTS = {
    "channel.csv": "seconds,kbps\n0,300\n0.15,120\n",
    "bits.csv": "frame,bits\n0,12000\n1,3000\n2,1500\n",
    "blocks.csv": "# qp_block_size=32\nframe,ctu,block,qp,lambda\n"
    "0,,,30,40\n0,1,2,24,12\n1,,,34,90\n1,0,,28,30\n2,,,36,150\n",
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory, encoder):
    folder = tmp_path_factory.mktemp("inputs")
    write_clip(folder / "clip.y4m", 136, 72, frames=9)
    write_clip(folder / "right.y4m", 136, 72, frames=9, offset=2)
    write_clip(folder / "hdr.y4m", 136, 72, frames=5, bit_depth=10)
    write_clip(folder / "long.y4m", 72, 72, frames=24)
    write_clip(folder / "wide.y4m", 448, 128, frames=3)
    write_network(folder / "network", vgg16_tensors(last_index=2))
    for name, text in TEXT_INPUTS.items():
        (folder / name).write_text(text)
    return folder


@cache
def this_platform():
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    cpu = sorted({line for line in lines if line.startswith(("model name", "flags"))})
    ffmpeg = subprocess.check_output([ffmpeg_process.executable(), "-version"], text=True)
    return {
        "processor": hashlib.sha256(repr([platform.machine(), cpu]).encode()).hexdigest()[:16],
        "libc": " ".join(platform.libc_ver()),
        "numpy": np.__version__,
        "ffmpeg": ffmpeg.split()[2],
    }


def coded_stream(command):
    """x265 runs only in a sweep."""
    is_sweep = "x265" in command
    start = ["sweep", "--jobs=1", "-o", "out"] if is_sweep else ["encode", "-o", "out.hevc"]
    result = run(*start, *command.split())
    assert result.exit_code == 0, result.stderr
    return records(Path("out"))[-1].stored.stream if is_sweep else Path("out.hevc")


def record(clips, name, digest):
    streams = json.loads(RECORD.read_text())["streams"] if RECORD.exists() else {}
    streams = {key: x for key, x in sorted((streams | {name: digest}).items()) if key in CASES}
    content = {"platform": this_platform(), "clips": clips, "streams": streams}
    RECORD.write_text(json.dumps(content, indent=1) + "\n")


@pytest.mark.parametrize("name", CASES)
def test_the_stream_is_as_recorded(name, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "inputs"))
    clips = {file.name: file_digest(file)[:16] for file in sorted(inputs.glob("*.y4m"))}
    digest = file_digest(coded_stream(CASES[name]))[:16]
    if os.environ.get("HMRC_RECORD"):
        record(clips, name, digest)

    recorded = json.loads(RECORD.read_text())
    if digest != recorded["streams"][name] and this_platform() != recorded["platform"]:
        if name in PLATFORM_DEPENDENT:
            pytest.skip(f"the stream differs, but was recorded on {recorded['platform']}")
        if clips != recorded["clips"]:
            pytest.skip("this platform's NumPy makes other test clips from the same seeds")
    assert digest == recorded["streams"][name]


def test_no_two_cases_have_the_same_stream():
    """If two did, one of them would not reach the code that it is meant to guard."""
    digests = json.loads(RECORD.read_text())["streams"].values()
    assert len(set(digests)) == len(CASES)
