"""A failure gives one message, and leaves no process, no partial file, and the old output."""

import logging
import os
import resource
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest
from commands import refusal
from synthetic import write_clip

import hmrc
from hmrc.encoding.verification import views
from hmrc.video import decode

STALLING = """
def decide_ctu(self, ctu):
    print("coding", flush=True)
    __import__("time").sleep(0.2)
"""


@pytest.fixture
def output(tmp_path, monkeypatch):
    """An older output, alone in its folder; temporary files go to a folder of their own."""
    for name in ("out", "tmp"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr("tempfile.tempdir", None)
    path = tmp_path / "out" / "a.hevc"
    path.write_text("older")
    yield path
    assert path.read_text() == "older"
    assert list(path.parent.iterdir()) == [path]


def assert_nothing_is_left(tmp_path):
    commands = (" ".join(p.info["cmdline"] or ()) for p in psutil.process_iter(["cmdline"]))
    assert not [command for command in commands if str(tmp_path) in command]
    assert not list((tmp_path / "tmp").iterdir())


def start(*arguments, **options):
    command = [sys.executable, "-m", "hmrc", "encode", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("Qp(float('nan'))", "QP = nan, which is no finite number"),
        ("Qp(52)", "QP = 52, outside the range 0 to 51"),
        ("Qp(30, 0)", "λ = 0, outside the range"),
        ("Qp([30, 31])", "2 values of QP"),
        ("Qp('30')", "QP = '30', which is no number"),
        ("Bits(np.inf)", "bits = inf"),
        ("Bits(-1)", "bits = -1"),
        ("30", "30, which is not Bits(...), Qp(...) or None"),
    ],
)
def test_bad_answer_is_named_with_its_place(clip, output, method, tmp_path, answer, cause):
    flags = method(f"def decide_ctu(self, ctu): return {answer} if ctu.index == 1 else None")
    message = refusal("encode", clip, "-o", output, "--trace", output.with_suffix(".csv"), *flags)
    assert f"mine.py:Mine, frame 0, CTU 1: answered {cause}" in message
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize(
    "body",
    [
        "x = 1 / 0",
        "def plan(self, job): 1 / 0",
        "def while_coding(self, *_): 1 / 0",
        "def learn_ctu(self, *_): 1 / 0",
        "def results(self): 1 / 0",
    ],
)
def test_exception_shows_the_allocators_own_traceback(clip, output, method, tmp_path, body):
    message = refusal("encode", clip, "-o", output, *method(body))
    assert 'mine.py", line 4' in message
    assert message.rstrip().endswith("ZeroDivisionError: division by zero")
    assert message.count('File "') == message.count('mine.py", line')
    assert_nothing_is_left(tmp_path)


@pytest.mark.parametrize(
    ("victim", "number", "cause"),
    [
        ("encoder", signal.SIGKILL, "failed (killed: Killed"),
        ("group", signal.SIGINT, "Interrupted."),
        ("hmrc", signal.SIGTERM, "Interrupted."),
    ],
)
def test_signal_ends_both_sides(clip, output, method, tmp_path, victim, number, cause):
    with start(
        *(clip, "-o", output, *method(STALLING)),
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell may ignore it
    ) as process:
        assert process.stdout.readline() == "coding\n"
        (encoder,) = psutil.Process(process.pid).children()
        os.kill(
            {"encoder": encoder.pid, "group": -process.pid, "hmrc": process.pid}[victim], number
        )
        message = process.communicate()[1]
    assert process.returncode > 0
    assert cause in message
    assert "Traceback" not in message
    assert_nothing_is_left(tmp_path)


def test_encoder_stops_when_hmrc_is_killed(clip, output, method):
    with start(clip, "-o", output, *method(STALLING)) as process:
        process.stdout.readline()
        (encoder,) = psutil.Process(process.pid).children()
        process.kill()
    with pytest.raises((psutil.NoSuchProcess, ProcessLookupError)):
        for _ in range(600):
            if encoder.status() == psutil.STATUS_ZOMBIE:
                raise ProcessLookupError
            time.sleep(0.05)


def test_file_that_cannot_grow_fails_the_encode(output, tmp_path, encoder):
    source = write_clip(tmp_path / "a_128x64_25.yuv")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    with start(source, "-o", output, "--qp", 40, preexec_fn=limit) as process:
        message = process.communicate()[1]
    assert process.returncode == 1
    assert "File size limit exceeded" in message
    assert_nothing_is_left(tmp_path)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux's /dev/full")  # noqa: PTH110
@pytest.mark.parametrize("name", ["stream.hevc", "recon.yuv"])
def test_write_that_hm_ignores_is_noticed(clip, output, tmp_path, name):
    (tmp_path / "kept").mkdir()
    (tmp_path / "kept" / name).symlink_to("/dev/full")
    message = refusal("encode", clip, "-o", output, "--qp", 40, "--keep", tmp_path / "kept")
    assert f"{name}: HM wrote 0 of" in message


def with_a_wrong_plane(read, *arguments):
    return (frame._replace(v=frame.v ^ 1) for frame in read(*arguments))


@pytest.mark.parametrize("cores", ["1", "2"])
def test_stream_that_decodes_differently_is_not_kept(clip, output, monkeypatch, cores):
    monkeypatch.setenv("HMRC_JOBS", cores)
    for module, name in (decode, "_decode"), (views, "decode_with_hm"):
        monkeypatch.setattr(module, name, partial(with_a_wrong_plane, getattr(module, name)))
    assert "frame 0 differs from HM's" in refusal("encode", clip, "-o", output, "--qp", 40)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "Give one of --qp, --bitrate, --crf, --target, --channel and --budget"),
        ("--qp 30 --bitrate 1M", "Give one of"),
        ("--qp 52", "outside the range 0 to 51"),
        ("--qp 30 --max-rate 1M", "go together"),
        ("--bitrate 1M --buffer 1M", "go together"),
        ("--qp 30 --buffer 150ms", "--buffer needs --max-rate or --bitrate"),
        ("--crf 30 --buffer 150ms", "with --crf, --buffer needs --max-rate"),
        ("--crf 51.5", "from 0 to 51"),
        ("--crf 30 --method hm18", "hm18 aims at a rate, and cannot follow --crf"),
        ("--qp 30 --roi-weight 2", "--roi-weight goes with --roi"),
        ("--channel a.csv", "--channel and --max-delay go together"),
        ("--channel a.csv --max-delay 150", "did you mean 150ms?"),
        ("--channel a.csv --max-delay 150ms", "a.csv: cannot be read"),
        ("--bitrate 1M --channel-start 2", "--channel-start goes with --channel"),
        ("--bitrate 1M --method lookahed", "Did you mean lookahead?"),
        ("--bitrate 1M --param windw=1", "Did you mean window?"),
        ("--bitrate 1M --param window=a", "expected a whole number"),
        ("--bitrate 1M --method absent.py:A", "absent.py: cannot be read"),
        ("--qp 30 -- --FrameSkip=1", "use --skip"),
        ("--qp 30 -- --NoSuchOption=1", "Unknown option `NoSuchOption'"),
        ("--qp 30 -- --MaxPartitionDepth=9", "Error:"),
        ("--qp 30 --recon /no/such/folder/a.yuv", "a.yuv: cannot be written"),
    ],
)
def test_bad_flags_are_explained(clip, output, flags, cause):
    assert cause in refusal("encode", clip, "-o", output, *flags.split())


@pytest.mark.parametrize("silenced", ["root", "hmrc", "everything"])
def test_warnings_are_kept_when_logging_is_silenced(clip, tmp_path, caplog, monkeypatch, silenced):
    if silenced == "everything":
        monkeypatch.setattr(logging.getLogger("hmrc"), "disabled", True)
    else:
        caplog.set_level(logging.NOTSET, "hmrc")
        caplog.set_level(logging.ERROR, silenced)
    result = hmrc.encode(clip, tmp_path / "a.hevc", bitrate="100k", method="hm16", frames=1)
    assert any("too short" in each for each in result.warnings)
    assert not caplog.messages
