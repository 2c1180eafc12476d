"""What a second sweep in a folder repeats, and what its report covers."""

import shutil

import pytest
from sweeping import curves, encodes, load_sweep, records, request, run
from synthetic import write_clip

from hmrc.allocators.registry import Method
from hmrc.cache.keys import code_digest, source_digest
from hmrc.results.comparison import compare
from hmrc.results.sources import load_results
from hmrc.sweeps.experiment.flags import experiment_of
from hmrc.sweeps.run import Execution, dry_run


def to_code(asked):
    listing = dry_run(*asked, Execution()).splitlines()
    return [line.removeprefix("code").strip() for line in listing if line.startswith("code")]


def test_a_sweep_grows_without_repeating_an_encode(clip, out, capsys):
    assert run(request(clip, out, ["hm16"], qps=[30])) == []
    fixed, aimed = records(out)
    assert (fixed.method, fixed.qp, aimed.method, aimed.qp) == ("fixed", 30, "hm16", 30)
    assert aimed.target_bps == 8 * fixed.stored.stream.stat().st_size * 25 / 2
    assert aimed.summary["target_kbps"] == pytest.approx(fixed.summary["kbps"])
    assert (
        sum(picture.bits for picture in aimed.pictures()) == 8 * aimed.stored.stream.stat().st_size
    )
    assert aimed.stored.ctu_maps()["qp"].shape == (2, 1, 1)
    first = encodes(out)

    run(request(clip, out, ["hm18"], qps=[30], metric=["ssim"]))
    assert "2 encodes: 1 cached, 1 to code, 2 to measure" in capsys.readouterr().err
    assert curves(out) == [("clip", "fixed"), ("clip", "hm16"), ("clip", "hm18")]
    assert all(0.5 < record.summary["ssim"] < 1 for record in records(out))
    assert first.items() < encodes(out).items()
    assert [line.count("--method hm1") for line in load_sweep(out).commands] == [1, 1]

    run(request(clip, out, ["hm16"], qps=[30]))
    assert capsys.readouterr().err == "2 encodes: 2 cached, 0 to code\n"
    assert all("ssim" in record.summary for record in records(out))

    run(request(clip, out, ["hm18"], qps=[30]), replace=True)
    assert curves(out) == [("clip", "fixed"), ("clip", "hm18")]
    assert len(encodes(out)) == 3


def test_curves_of_other_settings_leave_the_report_and_stay_cached(clip, out, caplog):
    both_frames = request(clip, out, ["hm16"], rates=[200_000])
    run(both_frames)
    run(request(clip, out, ["hm18"], rates=[200_000], frames=["1"]))
    assert curves(out) == [("clip", "hm18")]
    assert "no longer shows the earlier encodes of hm16" in caplog.text
    assert to_code(both_frames) == []


def test_what_voids_an_encode(clip, out, probe, tmp_path):
    data = tmp_path / "weights"
    data.touch()
    method = f"{probe.method}:fault={data}"
    asked = request(clip, out, [f"probe={method}"], rates=[200_000])
    run(asked)
    job = "clip, ai, probe at 200 kbps"
    assert to_code(asked) == []
    assert to_code(request(clip, out, [f"{probe.method}:fault=x"], rates=[200_000])) != []

    stream = next(iter(encodes(out)))
    for file in probe.file, probe.folder / "probe_settings.py", data, stream:
        content = file.read_bytes()
        file.write_bytes(content + b"\nCHANGED = 1\n")
        assert to_code(asked) == [job]
        file.write_bytes(content)
        assert to_code(asked) == []

    moved = clip.rename(tmp_path / "moved.y4m")
    assert to_code(request(moved, out, [f"mine={method}"], rates=[200_000])) == []
    write_clip(clip, 64, 64, frames=2, seed=1)
    assert to_code(asked) == [job]


def test_two_labels_of_one_method_share_an_encode_and_mend_it(clip, out, probe):
    run(request(clip, out, [f"a={probe.method}", f"b={probe.method}"], rates=[200_000]))
    assert probe.started() == [200_000]
    assert curves(out) == [("clip", "a"), ("clip", "b")]

    (records(out)[0].stored.folder / "result.json").write_text('{"summ')
    assert run(request(clip, out, [f"a={probe.method}"], rates=[200_000])) == []
    assert probe.started() == [200_000, 200_000]


def test_a_dry_run_lists_the_jobs_and_writes_nothing(clip, out):
    asked = request(clip, out, qps=[22])
    assert dry_run(*asked, Execution(jobs=2)).splitlines() == [
        "code     clip, ai, fixed at QP 22",
        "code     clip, ai, hm16 at the rate of QP 22",
        "2 encodes: 0 cached, 2 to code",
        "Expect about 1 s of CPU time: 1 s with --jobs 2",
    ]
    assert not out.exists()


@pytest.mark.parametrize(
    ("method", "built_on", "unrelated"),
    [
        ("vgg", ["vgg/layers.py", "intra.py", "rlambda.py"], "piecewise.py"),
        ("piecewise", ["piecewise.py", "intra.py", "rlambda.py"], "vgg/layers.py"),
        ("lookahead", ["lookahead/analysis/motion.py", "rlambda.py"], "intra.py"),
    ],
)
def test_a_method_changes_with_the_code_that_it_builds_on(monkeypatch, method, built_on, unrelated):
    def digest_after_editing(name):
        def edited(path):
            return source_digest(path) + "0" * path.match(f"allocators/{name}")

        monkeypatch.setattr("hmrc.cache.keys.source_digest", edited)
        return code_digest(Method(method).source_file())

    digest = code_digest(Method(method).source_file())
    assert digest not in [digest_after_editing(name) for name in built_on]
    assert digest_after_editing(unrelated) == digest


def test_a_renamed_clip_counts_once_and_keeps_its_curves(clip, out, tmp_path):
    run(request(clip, out, ["hm16"], rates=[100_000]))
    shutil.copytree(out, before := tmp_path / "before")
    renamed = clip.rename(clip.with_stem("renamed"))
    run(request(renamed, out, ["hm18"], rates=[100_000]))
    assert curves(out) == [("renamed", "hm16"), ("renamed", "hm18")]
    (only,) = load_results([before, out]).sets
    assert (only.clip.label, len(only.results)) == ("clip", 2)


def test_a_clip_that_is_given_twice_is_warned_of(clip, out):
    copy = shutil.copy(clip, clip.with_stem("copy"))
    flags = {"preset": ["ai"], "method": ["fixed"], "qp": ["30"]}
    run((experiment_of([clip, copy], out, flags), out))
    (fixed,) = compare(load_sweep(out))
    assert "clip and copy are the same pictures, which the means count twice" in fixed.warnings
