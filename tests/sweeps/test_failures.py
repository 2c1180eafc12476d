"""Failed jobs, signals, and sweeps that meet in one folder."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from sweeping import (
    curves,
    encodes,
    is_gone,
    load_sweep,
    records,
    request,
    run,
    start_command,
    wait_until,
)

from hmrc.errors import HmrcError


def test_a_failed_job_is_named_and_stops_no_other(clip, out, probe, tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    methods = [f"raises={probe.method}:fault=raise", f"crashes={probe.method}:fault=crash"]
    raised, crashed = run(request(clip, out, methods, rates=[100_000, 200_000]))
    assert raised.startswith("clip, ai, raises at 100 kbps: failed")
    assert "ValueError: no luck" in raised
    assert str(probe.file) in raised
    assert crashed.endswith("its process ended without a result (Killed)")
    assert probe.started() == [200_000, 200_000, 100_000, 100_000]  # the longest first
    sweep = load_sweep(out)
    assert [record.target_bps for record in records(out)] == [200_000, 200_000]
    assert [failure.method for failure in sweep.failures] == ["raises", "crashes"]
    assert list((tmp_path / "temporary").iterdir()) == []


def test_methods_have_no_target_if_the_fixed_qp_fails(clip, out):
    refused = ["--TileUniformSpacing=1", "--NumTileRowsMinus1=9"]
    failed, unaimed = run(request(clip, out, qps=[30], hm_options=refused))
    assert "fixed at QP 30: failed" in failed
    assert "hm16 at the rate of QP 30: failed: it has no target" in unaimed
    assert encodes(out) == {}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_process_and_resumes(clip, out, probe, number):
    probe.hold(100_000)
    flags = ["--preset=ai", "--bitrate=100k,200k", "--jobs=1", "--method", probe.method]
    with start_command(clip, "-o", out, *flags) as sweep:
        try:
            wait_until(lambda: len(probe.started()) == 2 or sweep.poll() is not None)
            wait_until(lambda: len(load_sweep(out).failures) == 1)
            children = psutil.Process(sweep.pid).children(recursive=True)
        finally:
            os.killpg(sweep.pid, number)
        _, said = sweep.communicate()
    assert len(children) == 3  # the worker, its task, and HM
    if number == signal.SIGINT:
        assert (sweep.returncode, said.splitlines()[-1]) == (130, "Interrupted.")
        assert "Traceback" not in said
        assert all(map(is_gone, children))
    wait_until(lambda: all(map(is_gone, children)))
    assert [failure.target_bps for failure in load_sweep(out).failures] == [100_000]

    probe.release(100_000)
    assert run(request(clip, out, [probe.method], rates=[100_000, 200_000])) == []
    assert probe.started() == [200_000, 100_000, 100_000]
    assert list(out.glob("work/run-*")) == []


def test_two_sweeps_at_once_share_their_encodes(clip, out, probe):
    probe.hold(200_000)
    with ThreadPoolExecutor() as threads:
        try:
            first = threads.submit(run, request(clip, out, [probe.method], rates=[200_000]))
            wait_until(probe.started)
            both = request(clip, out, ["hm18", probe.method], rates=[200_000])
            second = threads.submit(run, both, jobs=2)
            wait_until(lambda: encodes(out))
        finally:
            probe.release(200_000)
    assert first.result() == second.result() == []
    assert probe.started() == [200_000]
    assert sorted(curves(out)) == [("clip", "hm18"), ("clip", "probe.py:Probe")]
    assert load_sweep(out).failures == []


def test_an_allocator_edited_during_a_sweep_runs_as_it_was(clip, out, probe):
    probe.hold(200_000)
    with ThreadPoolExecutor() as threads:
        try:
            sweep = threads.submit(run, request(clip, out, [probe.method], rates=[10**5, 200_000]))
            wait_until(probe.started)
            probe.file.write_text("half an edit")
        finally:
            probe.release(200_000)
    assert sweep.result() == []
    assert probe.started() == [200_000, 100_000]


@pytest.mark.parametrize(
    ("index", "message"),
    [
        ('{"format": 99}', "from a newer hmrc"),
        ('{"format": 1, "ti', "is damaged"),
        ("[]", "damaged"),
    ],
)
def test_an_unreadable_index_is_refused_and_left_alone(clip, out, index, message):
    out.mkdir()
    (out / "sweep.json").write_text(index)
    with pytest.raises(HmrcError, match=message):
        run(request(clip, out))
    assert (out / "sweep.json").read_text() == index


def test_an_output_that_is_a_file_is_refused(clip):
    with pytest.raises(HmrcError, match=r"clip\.y4m.*cannot be written"):
        run(request(clip, clip))
