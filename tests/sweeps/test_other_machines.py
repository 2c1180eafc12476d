"""Shared disks, batch systems and other systems, each by a stand-in."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import LocalCluster
from made_up_logs import write_log
from sweeping import records, request, run, wait_until

from hmrc.errors import HmrcError
from hmrc.files import file_lock
from hmrc.results.stored import StoredEncode

ROOT = Path(__file__).parents[2]
AS_WINDOWS = """
import os, signal, sys
from hmrc.cli import main
import hmrc.cli.bd, hmrc.cli.encode, hmrc.cli.metrics, hmrc.cli.sweep, hmrc.process, types
hmrc.process.sys = types.SimpleNamespace(platform="win32")
del signal.SIGHUP, os.fork, os.killpg
main()
"""


def test_a_disk_that_remembers_missing_paths(clip, out, monkeypatch):
    """As NFS does, for the workers' files: those that this process did not make itself."""
    missing, stat = set(), os.stat

    def remembering(path, **options):
        try:
            if str(path) in missing:
                raise FileNotFoundError(errno.ENOENT, "remembered", str(path))
            return stat(path, **options)
        except FileNotFoundError:
            missing.update([str(path)] if "/encodes/" in str(path) else [])
            raise

    monkeypatch.setattr(os, "stat", remembering)
    monkeypatch.setattr("hmrc.execution.pools._STALE_DISK_SECONDS", 0)
    assert run(request(clip, out, qps=[30])) == []
    assert run(request(clip, out, qps=[30], metric=["ssim"])) == []
    assert ["ssim" in result.summary for result in records(out)] == [True, True]
    assert not missing


def test_an_encode_that_never_shows_fails_the_sweep(clip, out, monkeypatch):
    monkeypatch.setattr("hmrc.execution.pools._STALE_DISK_SECONDS", 0)
    monkeypatch.setattr(StoredEncode, "is_whole", lambda self: False)
    (problem,) = run(request(clip, out, rates=[200_000]))
    assert "does not show it here; use a shared disk" in problem


def test_without_flock_another_machines_scratch_stays_until_it_is_abandoned(clip, out, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    scratch = out / "work" / "run-0"
    scratch.mkdir(parents=True)
    with file_lock(lease := scratch.with_suffix(".lease")):
        marker = lease.read_text().replace(socket.gethostname(), "another-node")
    lease.write_text(marker.replace(str(os.getpid()), "4194000"))  # no such process here
    assert run(request(clip, out, rates=[200_000])) == []
    assert scratch.is_dir()
    os.utime(lease, (time.time() - 2 * 86_400,) * 2)
    assert run(request(clip, out, rates=[200_000])) == []
    assert not scratch.exists()


def test_a_cluster_that_loses_its_last_worker_says_so_and_gives_up(
    clip, out, probe, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr("hmrc.execution.pools._WATCH_SECONDS", 0.1)
    monkeypatch.setattr("hmrc.execution.pools._WAIT_FOR_NEW_WORKERS_SECONDS", 0.5)
    probe.hold(100_000)
    asked = request(clip, out, [probe.method], rates=[100_000, 200_000])
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        ThreadPoolExecutor() as threads,
    ):
        try:
            sweep = threads.submit(run, asked, scheduler=cluster.scheduler_address)
            wait_until(lambda: len(probe.started()) == 2)
            cluster.scale(0)
            with pytest.raises(HmrcError, match="no new one came"):
                sweep.result(timeout=120)
        finally:
            probe.release(100_000)
    assert "has lost its last worker; waiting" in caplog.text
    assert [result.target_bps for result in records(out)] == [200_000]


def test_windows_reports_and_measures_and_is_sent_to_wsl_to_encode(clip, tmp_path):
    def hmrc(*arguments):
        command = [sys.executable, "-c", AS_WINDOWS, *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    assert "psnr_y        100.0000" in hmrc("metrics", clip, clip).stdout
    assert hmrc("report", write_log(tmp_path / "a.log"), "-o", tmp_path / "out").returncode == 0
    refused = hmrc("encode", clip, "-o", tmp_path / "a.hevc", "--qp=30")
    assert (refused.returncode, "run it in WSL" in refused.stderr) == (1, True)


def test_make_refuses_an_old_python_and_leaves_nothing(tmp_path):
    old = tmp_path / "python"
    code = "import sys; sys.version_info = (3, 10, 12); exec(sys.argv[2])"
    old.write_text(f'#!/bin/sh\nexec {sys.executable} -c "{code}" "$@"\n')
    old.chmod(0o755)
    command = ["make", "demo", f"PYTHON={old}", f"VENV={tmp_path}/venv", f"OUT={tmp_path}/out"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode != 0
    assert "needs Python 3.11 or later" in result.stderr
    assert list(tmp_path.iterdir()) == [old]


def test_weights_are_fetched_before_any_worker_forks(clip, out, monkeypatch):
    def fetch(model):
        raise HmrcError(f"asked for {model} by process {os.getpid()}")

    monkeypatch.setattr("hmrc.allocators.vgg.allocator.find_weights", fetch)
    with pytest.raises(HmrcError, match=f"asked for mine by process {os.getpid()}"):
        run(request(clip, out, ["vgg:model=mine"], rates=[200_000]))
    assert not out.exists()
