"""The same command goes on from the segments that are finished."""

import os
import signal
import subprocess
import sys
import time

import pytest
from commands import encode, refusal
from distributed import LocalCluster
from synthetic import write_clip

from hmrc.execution import memory

# It notes each segment that it starts on. A file `stop-FRAME` holds the encode at that frame.
METHOD = """
import errno, os, pathlib, time
from hmrc.allocators import Lookahead
NOTES = os.environ["NOTES"]

class Noting(Lookahead):
    def while_coding(self, picture):
        super().while_coding(picture)
        if picture.frame % 16 == 1:
            with open(f"{NOTES}/started", "a") as started:
                print(picture.frame, file=started)
        if os.path.exists(f"{NOTES}/full-{picture.frame}"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        while os.path.exists(f"{NOTES}/stop-{picture.frame}"):
            time.sleep(0.02)
"""
FLAGS = "--bitrate=60k", "--speed=draft", "--intra-period=16", "--segment=16"


class Study:
    def __init__(self, folder):
        self.folder, self.output = folder, folder / "out.hevc"
        self.clip = write_clip(folder / "clip.y4m", 64, 64, frames=48)
        (folder / "noting.py").write_text(METHOD)
        (folder / "started").touch()
        self.flags = *FLAGS, f"--method={folder}/noting.py:Noting"

    def encode(self, *flags):
        """Returns the first inter frame of each segment that had to be coded."""
        (self.folder / "started").write_text("")
        encode(self.clip, self.output, *self.flags, *flags)
        return sorted(self.started())

    def started(self):
        return list(map(int, (self.folder / "started").read_text().split()))

    def held_at(self, frame, *flags):
        (self.folder / f"stop-{frame}").touch()
        command = sys.executable, "-m", "hmrc", "encode", self.clip, "-o", self.output
        process = subprocess.Popen([*command, *self.flags, *flags], start_new_session=True)
        while frame not in self.started():
            assert process.poll() is None
            time.sleep(0.02)
        return process


@pytest.fixture
def study(tmp_path, monkeypatch, encoder):
    monkeypatch.setenv("NOTES", str(tmp_path))
    return Study(tmp_path)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    encode(Study(folder).clip, folder / "out.hevc", *FLAGS)
    return (folder / "out.hevc").read_bytes()


def test_a_killed_encode_resumes_to_the_same_bytes(study, undisturbed):
    process = study.held_at(17, "--jobs=1")
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    (study.folder / "stop-17").unlink()
    analyses = {path: path.stat().st_mtime_ns for path in study.folder.glob("*/*/analysis*/*")}
    assert analyses
    process = study.held_at(1, "--jobs=1")
    assert analyses == {path: path.stat().st_mtime_ns for path in analyses}
    (study.folder / "stop-1").unlink()
    assert process.wait() == 0
    assert study.started() == [33, 17, 17, 1]
    assert study.output.read_bytes() == undisturbed
    assert not list(study.folder.glob("*.segments"))


def test_a_failure_keeps_the_segments_but_no_damaged_or_outdated_one(study, undisturbed):
    def fail():
        (study.folder / "full-1").touch()
        message = refusal("encode", study.clip, "-o", study.output, *study.flags, "--jobs=1")
        (study.folder / "full-1").unlink()
        return message

    assert "No space left on device" in fail()
    (damaged,) = study.folder.glob("*.segments/*/segment2/stream.hevc")
    damaged.write_bytes(damaged.read_bytes()[:-9])
    assert study.encode() == [1, 33]
    assert study.output.read_bytes() == undisturbed
    fail()
    write_clip(study.clip, 64, 64, frames=48, seed=1)
    assert study.encode() == [1, 17, 33]


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(study, undisturbed):
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:
        process = study.held_at(17, f"--scheduler={cluster.scheduler_address}")
        for nanny in cluster.workers.values():  # each starts its worker again
            os.kill(nanny.pid, signal.SIGKILL)
        while study.started().count(17) < 2:
            assert process.poll() is None
            time.sleep(0.02)
        (study.folder / "stop-17").unlink()
        assert process.wait() == 0
    assert study.output.read_bytes() == undisturbed


def test_no_more_jobs_start_than_fit_in_memory():
    assert memory.jobs_that_fit(16, memory.available_bytes() / 3.5) == 3
    assert memory.jobs_that_fit(2, 1e6) == 2
    assert memory.jobs_that_fit(2, 1e18) == 1
