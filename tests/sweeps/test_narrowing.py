"""--only-clip and --only-method."""

import json

import pytest
from commands import refusal, run
from sweeping import curves

from hmrc.sweeps.experiment.flags import experiment_of

STUDY = """
presets: ai
qp: [22, 37]
parts:
  - clips: [clip.y4m, absent.y4m, {ctc: D}]
    methods: [hm16, hm18, piecewise, luma]
  - clips: {name: other, file: clip.y4m}
    methods: [hm18, lookahead]
claims:
  - {method: piecewise, figure: bd_rate_y, anchor: fixed, value: 0}
  - {method: piecewise, figure: kbps, clip: absent, value: 0}
  - {method: luma, figure: bd_rate_y, anchor: hm18, value: 0}
expect:
  - {method: piecewise, figure: kbps, at_most: 0}
  - {method: piecewise, figure: kbps, clip: clip, at_least: 0}
"""


@pytest.fixture
def study(clip):
    clip.with_name("study.yaml").write_text(STUDY)
    return clip.with_name("study.yaml")


def test_a_part_of_a_study_runs_without_the_other_clips(study, out):
    result = run(
        "sweep", study, "-o", out, "--jobs=1", "--only-clip=clip", "--only-method=piecewise"
    )
    assert result.exit_code == 0, result.stderr
    assert curves(out) == [("clip", "fixed"), ("clip", "hm16"), ("clip", "piecewise")]
    results = json.loads((out / "results.json").read_text())
    [claim], [bounds] = results["claims"], results["expectations"]
    assert claim["warnings"][0].startswith("without BQSquare, BasketballPass, ")
    assert (bounds["clip"], bounds["met"]) == ("clip", True)


@pytest.mark.parametrize(
    ("flags", "labels"),
    [
        ({"only_method": ["luma"]}, [["hm16", "hm18", "luma", "fixed"]]),
        ({"only_method": ["lookahead"]}, [["hm18", "lookahead", "fixed"]]),
        ({"only_method": ["piecewise"], "anchor": ["fixed"]}, [["piecewise", "fixed"]]),
        ({"only_method": ["fixed"], "anchor": ["fixed"]}, [["fixed"], ["fixed"]]),
    ],
)
def test_a_method_keeps_its_anchors(study, flags, labels):
    part = experiment_of([study], study.parent, {"only_clip": ["clip", "other"]} | flags)
    assert [setup.labels for setup in part.setups] == labels


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--only-clip=clap", "--only-clip clap: the experiment has none. Did you mean clip"),
        ("--only-clip=clip --only-method=lumo", "Did you mean luma"),
        ("--only-clip=other --only-method=luma", "codes none of other with those methods"),
        ("--only-clip=absent", "absent.y4m is not in"),
        ("--only-clip=BQSquare", "BQSquare is not in"),
    ],
)
def test_what_is_asked_for_must_be_there(study, flags, message):
    assert message in refusal("sweep", study, "-o", study.parent / "out", *flags.split())
