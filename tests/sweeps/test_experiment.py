"""Reading experiment files. Nothing here is coded."""

import hashlib
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hmrc.errors import HmrcError
from hmrc.sweeps.experiment.curves import parse_methods
from hmrc.sweeps.experiment.file import read_experiment
from hmrc.sweeps.experiment.sequences import standard_class
from hmrc.sweeps.experiment.targets import Targets
from hmrc.sweeps.run import Execution, dry_run


@pytest.fixture
def read(tmp_path, clip):
    def read(text, flags=None, encoding="utf-8"):
        (tmp_path / "study.yaml").write_text(text, encoding=encoding, newline="")
        return read_experiment(tmp_path / "study.yaml", flags or {})

    return read


def test_every_key(read, clip, probe):
    study = read(f"""
format: 1
title: A study
clips:
  - {{file: clip.y4m, name: one, class: X, note: made, fps: 29.97, skip: 1, intra_period: -1}}
  - {{views: [clip, clip.y4m], name: two, frames: 1, bpp: 0.5}}
frames: 2
presets: [ai, {{preset: ldp, label: tight, max_rate: 600k, buffer: 1.2M, hm_options: [--SAO=0]}}]
qp: [22, 37]
methods:
  - hm16
  - {{method: "probe/probe.py:Probe", params: {{fault: no}}}}
  - {{encoder: {probe.file}, label: mine}}
metrics: [MS-SSIM]
anchor: fixed
claims: {{method: hm16, figure: bd_rate_y, class: X, value: −2.04, tolerance: 1, source: Table 1}}
expect: [{{method: mine, figure: rate_error_percent, condition: tight, at_most: 3}}]
""")
    one, tight, two, _ = study.setups
    assert (study.title, study.anchors) == ("A study", ("fixed",))
    assert (one.source.label, one.source.clip_class, one.source.note) == ("one", "X", "made")
    assert (one.source.options.fps, one.source.options.frames) == (Fraction(30000, 1001), 2)
    assert (one.condition, one.coding.intra_period, one.targets) == ("ai", -1, Targets((22, 37)))
    assert (tight.condition, tight.coding.buffer.size_bits) == ("tight", 1_200_000)
    assert tight.coding.hm_options == ("--SAO=0",)
    assert (two.source.files, two.source.options.frames) == ((clip, clip), 1)
    assert (two.targets, two.metrics) == (Targets((), bpp=(0.5,)), ("ms_ssim",))
    assert [each.label for each in one.curves] == ["hm16", "probe.py:Probe:fault=no", "mine"]
    assert (one.curves[1].method.name, one.curves[2].encoder.binary) == (probe.method, probe.file)
    [claim], [bounds] = study.claims, study.expectations
    assert (str(claim), claim.value) == ("bd_rate_y of hm16 against fixed (X)", -2.04)
    assert (str(bounds), bounds.bounds) == ("rate_error_percent of mine (tight)", "at most 3")


def test_parts_take_from_the_top_what_they_leave_out(read):
    first, second = read("""
clips: clip.y4m
methods: hm16
qp: 22, 27
parts:
  - presets: &usual [ai]
  - {presets: {<<: {preset: ai, label: other}, label: low}, bitrate: [1e6, 500k], methods: hm18}
""").setups
    assert (first.targets, first.curves[0].label) == (Targets((22, 27)), "hm16")
    assert (second.condition, second.curves[0].label) == ("low", "hm18")
    assert second.targets == Targets((), rates_bps=(1_000_000, 500_000))


def test_flags_add_to_an_experiment(read):
    added = {"method": ["hm18"], "metric": ["ssim"], "qp": ["30"], "frames": ["1"]}
    [setup] = read("clips: {file: clip, frames: 2, qp: 22}\nmethods: hm16", added).setups
    assert [each.label for each in setup.curves] == ["hm16", "hm18"]
    assert (setup.metrics, setup.targets.qps, setup.source.options.frames) == (("ssim",), (30,), 1)


@pytest.mark.parametrize("name", ["no", "010", "1e3", "null", "2024-01-02", "1:30", "v1.5_x"])
def test_a_name_stays_as_it_is_written(read, tmp_path, name):
    (tmp_path / f"{name}.y4m").touch()
    for entry in name, f"name: {name}":
        [setup] = read(f"clips:\n  - {entry}").setups
        assert (setup.source.label, setup.source.files[0].name) == (name, f"{name}.y4m")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(read, encoding):
    assert read("title: Café\r\nclips: [clip.y4m]\r\n", encoding=encoding).title == "Café"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("methdos: [hm16]", "methdos: is not a key here. Did you mean methods?"),
        ("clips: [clip]", "clips: is given twice, first on line 1"),
        ("methods: [lumma]", "there is no method lumma. Did you mean luma?"),
        ("methods: ['hm16:gain=2']", "hm16 has no parameter gain"),
        ("methods: [hm16, {method: hm18, label: hm16}]", "two methods have the label hm16"),
        ("methods: [{method: hm18, label: fixed}]", "stands for fixed QP"),
        ("methods: [{label: x}]", "needs the key `method` or `encoder`"),
        ("frames:", "frames: has no value"),
        ("presets: [lpd]", "there is no lpd. Did you mean ldp?"),
        ("presets: [{config: ~absent.cfg}]", "there is no file"),
        pytest.param("presets: {config: " + "x" * 300 + "}", "name too long", id="long name"),
        ('methods: "a\\0.py:A"', "has a null character"),
        ("presets: [{max_rate: 1M}]", "go together"),
        ("qp: [22, 52]", "from 0 to 51, not 52"),
        ("qp: 22.5", "expected a whole number"),
        ("bitrate: 500", "did you mean 500k?"),
        ("bitrate: 1,500k", "did you mean 1k?"),
        ("bpp: .nan", "expected a number"),
        ("metrics: [vamf]", "Did you mean vmaf?"),
        ("anchor: hm16", "there is no hm16"),
        ("frames: [1, 2]", "expected one value, not a list"),
        ("format: 2", "needs a newer one"),
        ("expect: [{method: fixed, figure: kbps}]", "needs `at_least`, `at_most` or both"),
        ("expect: [{method: fixed, figure: bd_rate, at_most: 0}]", "Did you mean bd_rate_y?"),
        ("claims: [{method: fixed, figure: bd_rate_y, value: 0}]", "needs an `anchor`"),
        ("claims: [{method: fixed, figure: kbps, clip: clop, value: 0}]", "Did you mean clip?"),
        ("parts: [{clips: [absent]}]", "absent is not in"),
        ("parts: [{clips: [clip, clip.y4m]}]", "is coded twice in the condition ra"),
        ("title: !!python/object/apply:os.getcwd []", "tags are not allowed"),
        ("title: &loop [*loop]", "has no finished anchor"),
        ("\ttitle: x", "indent with spaces"),
        ("--- {title: x}", "a second document"),
        pytest.param("title: " + "[" * 30 + "]" * 30, "more than 20 levels", id="nesting"),
    ],
)
def test_a_fault_is_named_with_its_line(read, line, message):
    with pytest.raises(HmrcError) as error:
        read(f"clips: [clip.y4m]\n{line}\n")
    assert "study.yaml, line 2: " in str(error.value)
    assert message in str(error.value)


def test_as_pasted_from_a_page_with_lines_commented_out(read):
    study = read("title:\nclips:\n\xa0 -\xa0name:\xa0clip\nmethods:\n#  - hm16\n")
    assert (study.title, study.setups[0].curves) == ("study", ())


def test_limits(read):
    with pytest.raises(HmrcError, match="more than 100,000 values"):
        read(f"title: &long {'x' * 100_000}\nclips: [{'*long, ' * 100}]")
    doubling = [f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]" for n in range(40)]
    with pytest.raises(HmrcError, match="more than 100,000 values"):
        read("\n".join(["a0: &a0 x", *doubling]))
    with pytest.raises(HmrcError, match="larger than the limit"):
        read("#" * 300_000)
    rates, methods = ",".join(f"{n + 1}k" for n in range(1000)), [f"m{n}=hm16" for n in range(101)]
    with pytest.raises(HmrcError, match="more than 100,000 encodes"):
        read(f"clips: clip\nbitrate: {rates}\nmethods: {methods}")


def test_a_class_of_the_common_test_conditions(read, tmp_path):
    (tmp_path / "D").mkdir()
    names = ["BasketballPass_416x240_50", "BQSquare", "BlowingBubbles", "RaceHorses_416x240_30"]
    for name in *names, "RaceHorses_832x480_30":
        (tmp_path / "D" / f"{name}.yuv").touch()
    sources = [setup.source for setup in read("clips: {ctc: D}").setups]
    assert [source.files[0].stem for source in sources] == names
    square = sources[1].options
    assert (square.size, square.fps, square.frames) == ((416, 240), 60, 600)
    with pytest.raises(HmrcError, match="RaceHorses could be"):
        read("clips: RaceHorses")
    assert standard_class("RaceHorses_832x480_30", (832, 480)) == "C"
    assert standard_class("BQMall", (416, 240)) is None


def test_another_file_than_the_digest_names_is_refused(read, clip, out):
    digest = hashlib.sha256(clip.read_bytes()).hexdigest()
    study = read(f"clips: {{file: clip.y4m, sha256: {digest.upper()}, bpp: 1}}\nmethods: hm16")
    assert "clip, ra, hm16 at 102.4 kbps" in dry_run(study, out, Execution())
    clip.write_bytes(clip.read_bytes()[:-1] + b"\1")
    with pytest.raises(HmrcError, match=f"is not the file that the experiment names.*{digest}"):
        dry_run(study, out, Execution())


@pytest.mark.parametrize(
    ("text", "label", "name", "parameters"),
    [
        ("vgg:model=a/b, gamma=0", "vgg:model=a/b,gamma=0", "vgg", {"model": "a/b", "gamma": "0"}),
        ("flat=vgg:gamma=0", "flat", "vgg", {"gamma": "0"}),
        ("my dir/a.py:Mine:k=1", "a.py:Mine:k=1", "my dir/a.py:Mine", {"k": "1"}),
        ("runs/q=1/a.py:Mine", "a.py:Mine", "runs/q=1/a.py:Mine", {}),
    ],
)
def test_a_method_as_the_flag_takes_it(text, label, name, parameters):
    [curve] = parse_methods(text)
    assert (curve.label, curve.method.name) == (label, name)
    assert curve.method.parameters == parameters


WORDS = st.sampled_from(
    [
        *["clips", "file", "name", "views", "ctc", "methods", "method", "params", "presets", "qp"],
        *["parts", "expect", "figure", "bpp", "<<", "hm16", "ai", "D", "22", "1M", "~", "''", "/"],
        *["study.yaml", "&a x", "*a", "a.py:", "=", "\x07"],
    ]
)
NODES = st.recursive(
    WORDS,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(WORDS, inner, max_size=3).map(
            lambda pairs: "{" + ", ".join(f"{k}: {v}" for k, v in pairs.items()) + "}"
        )
    ),
    max_leaves=8,
)


@given(key=st.sampled_from(["clips", "methods", "presets", "parts", "expect", "qp"]), node=NODES)
def test_any_text_gives_a_study_or_a_message(tmp_path_factory, key, node):
    file = Path(tmp_path_factory.getbasetemp(), "study.yaml")
    file.write_text(f"{key}: {node}" + ("" if key == "clips" else "\nclips: study.yaml"))
    with suppress(HmrcError):
        assert read_experiment(file, {}).setups


SHIPPED = Path(__file__).parents[2] / "experiments"


@pytest.mark.parametrize("file", sorted(SHIPPED.rglob("*.yaml")), ids=lambda file: file.name)
def test_a_shipped_experiment_is_valid(file, monkeypatch):
    monkeypatch.setattr("hmrc.sweeps.experiment.sequences.find_clip", lambda name, *_: Path(name))
    assert read_experiment(file, {}).setups
