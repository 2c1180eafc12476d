"""However a run ends, it leaves no process, socket or file."""

import os
import signal
import subprocess
import sys
import tempfile

import psutil
import pytest
from sweeping import is_gone, wait_until

import hmrc
from hmrc.allocators import Allocator, Qp

PROGRAM = """
import signal, sys, time, hmrc
from hmrc.allocators import Qp
signal.signal(signal.SIGINT, signal.default_int_handler)
run = hmrc.start(sys.argv[1], bitrate="200k", preset="ldp")
run.step()
twin = run.branch()
while twin.picture:
    twin.step()
print("ready", flush=True)
while sys.argv[2] == "trying":
    run.try_out([Qp(4), Qp(5), Qp(6)])
time.sleep(600)
"""


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def encoders(folder):
    processes = psutil.process_iter(["cmdline"])
    return [x for x in processes if f"--LinkScratch={folder}" in " ".join(x.info["cmdline"] or ())]


@pytest.mark.parametrize("doing", ["waiting", "trying"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_or_killed_program(clip, temporary, number, doing):
    command = [sys.executable, "-c", PROGRAM, clip, doing]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as program:
        assert program.stdout.readline() == b"ready\n"
        assert len(encoders(temporary)) >= 2
        (os.killpg if number == signal.SIGINT else os.kill)(program.pid, number)
    wait_until(lambda: all(map(is_gone, encoders(temporary))))
    assert list(temporary.iterdir()) == []


def test_dropped_and_failed_runs(clip, temporary):
    class Failing(Allocator):
        def learn_ctu(self, ctu, outcome):
            raise ValueError("on purpose")

    fds = psutil.Process().num_fds()
    run = hmrc.start(clip, bitrate="200k")
    run.step_into()
    twin = run.branch()
    del run
    assert twin.step(Qp(40)).qp == 40
    assert len(encoders(temporary)) == 1
    del twin
    failing = hmrc.start(clip, bitrate="200k", method=Failing)
    with pytest.raises(hmrc.HmrcError, match="on purpose"):
        failing.step()
    with pytest.raises(hmrc.HmrcError, match="Nonsense"):
        hmrc.start(clip, bitrate="200k", hm_options=["--Nonsense=1"])
    wait_until(lambda: not encoders(temporary))
    assert (list(temporary.iterdir()), psutil.Process().num_fds()) == ([], fds)


def test_a_branch_that_dies_takes_nothing_with_it(clip, temporary, tmp_path):
    with hmrc.start(clip, bitrate="200k", frames=2) as run:
        (trunk,) = encoders(temporary)
        twin = run.branch()
        twin.step()
        trunk.children()[0].kill()
        with pytest.raises(hmrc.HmrcError, match="a copy of it ended early"):
            twin.step()
        run.step(), run.step()
        assert run.finish(tmp_path / "a.hevc").summary["frames"] == 2


def test_the_next_run_removes_what_a_killed_process_group_left(clip, temporary, tmp_path):
    (temporary / "hmrc-notes").mkdir()
    (temporary / "hmrc-notes/mine.txt").touch()
    with hmrc.start(clip, qp=40, frames=1) as living:
        others = set(temporary.iterdir())
        command = [sys.executable, "-c", PROGRAM, clip, "waiting"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as program:
            assert program.stdout.readline() == b"ready\n"
            children = psutil.Process(program.pid).children(recursive=True)
            os.killpg(program.pid, signal.SIGSTOP)  # or HM may see its link close, and clear up
            os.killpg(program.pid, signal.SIGKILL)
        wait_until(lambda: all(map(is_gone, children)))
        assert set(temporary.iterdir()) > others
        hmrc.encode(clip, tmp_path / "a.hevc", qp=40, frames=1)
        assert set(temporary.iterdir()) == others
        assert living.step().qp
