"""experiments/verdicts, on a tiny clip under the name of a paper's sequence."""

import subprocess
import sys
from pathlib import Path

import pytest
from synthetic import write_clip

from hmrc.results.claims import Claim

SCRIPT = Path(__file__).parents[1] / "experiments/verdicts"


def test_a_study_uses_the_sequence_at_hand_and_names_the_missing_ones(tmp_path, encoder):
    (clips := tmp_path / "clips").mkdir()
    write_clip(clips / "SlideShow.y4m", 128, 64, frames=3)
    flags = "--clips", clips, "--paper", "piecewise", "-o", tmp_path / "out", "--frames", "4"
    done = subprocess.run([sys.executable, SCRIPT, *flags], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (row,) = (line for line in done.stdout.splitlines() if line.startswith("| `piecewise`"))
    _, _, claim, _, published, ours, differs, verdict, _ = row.replace(r"\|", "").split("|")
    assert claim.strip() == "−1.86 ± 1.31"
    published, ours = (float(cell.replace("−", "-")) for cell in (published, ours))
    assert (verdict.strip() == "holds") == (abs(published + 1.86) <= 1.31)
    assert ours < published
    assert "1 of its 6 sequences; at 128×64; played forwards and back" in differs
    assert "lacks FlyingGraphics, Map, MissionControlClip3, SlideEditing" in done.stdout


@pytest.mark.parametrize(("measured", "holds"), [(-1.5, True), (-0.5, False), (2, False)])
def test_a_limit_must_be_passed_by_more_than_its_tolerance(measured, holds):
    claim = Claim(
        method="a", figure="bd_rate_y", value=0, tolerance=1, is_limit=True, measured=measured
    )
    assert claim.reproduced is holds
