"""Classes and instances as methods, and a sweep's traces."""

import subprocess
import sys
import threading

import pytest
from sweeping import encodes

import hmrc
from hmrc.allocators import Allocator, Qp

# As a notebook's cells, it has no file.
NOTEBOOK = """
import hmrc
from hmrc.allocators import Allocator, Qp
import helper
BASE = 30
def offset(): return helper.EXTRA
class Mine(Allocator):
    step: int = 0
    def decide_picture(self, picture): return Qp(BASE + offset() + self.step + self.learned)
Mine.learned = 0
def show(method):
    hmrc.sweep("clip.y4m", "out", methods={"it": method}, bitrate="99k", frames=1, quiet=True)
    print(hmrc.read_trace("out").qp.iloc[-1])
"""
EDITS = """
BASE = 31; show(Mine)
helper.EXTRA = 1; show(Mine)
def offset(): return 2 * helper.EXTRA
show(Mine)
mine = Mine(step=1); show(mine)
mine.learned = 1; show(mine)
"""


def test_a_sweep_sees_every_edit_in_a_notebook_and_reuses_the_rest(clip, tmp_path):
    def qps(cells):
        command = [sys.executable, "-c", NOTEBOOK + cells]
        return list(map(int, subprocess.check_output(command, cwd=tmp_path).split()))

    (tmp_path / "helper.py").write_text("EXTRA = 0")
    assert qps("show(Mine)" + EDITS) == [30, 31, 32, 33, 34, 35]
    made = encodes(tmp_path / "out")
    assert qps("\n\nshow(Mine())") == [30]
    assert encodes(tmp_path / "out") == made


class Noting(Allocator):
    qp: int = 35

    def decide_picture(self, picture):
        self.note(method="a note", doubled=2 * picture.frame)
        return Qp(self.qp)


def test_a_sweeps_trace_is_one_table(clip, tmp_path):
    methods = ["hm18", Noting, Noting(qp=25)]
    keywords = {"qp": [30], "frames": 2, "preset": "ldp", "details": True, "quiet": True}
    table = hmrc.sweep(clip, tmp_path / "out", methods=methods, **keywords)
    assert table.method.tolist() == ["fixed", "hm18", "Noting", "Noting:qp=25"]
    trace = hmrc.read_trace(tmp_path / "out")
    assert len(trace) == 4 * 2 * (6 + 1)
    pictures = trace[trace.ctu.isna()].groupby("method", sort=False)
    assert pictures.bits.sum().tolist() == [8 * x.stat().st_size for x in table.stream]
    assert pictures.qp.max().tolist()[2:] == [35, 25]
    assert pictures.doubled.max().fillna(0).tolist() == [0, 0, 2, 2]
    assert (trace.header_bits + trace.residual_bits == trace.bits).all()
    assert set(trace.noted_method.dropna()) == {"a note"}


def test_encode_uses_the_instance_itself(clip, tmp_path):
    mine, keywords = Noting(), {"bitrate": "99k", "frames": 1}
    hmrc.encode(clip, tmp_path / "a.hevc", method=mine, **keywords)
    assert mine.job.frame_count == 1
    trace = tmp_path / "a.csv.gz"
    hmrc.encode(clip, tmp_path / "a.hevc", method=Noting, params={"qp": 7}, trace=trace, **keywords)
    assert set(hmrc.read_trace(trace).qp) == {7}


def test_what_is_refused(clip, tmp_path):
    locked = Noting()
    locked.lock = threading.Lock()
    for methods, cause in [
        ([locked], "Noting: cannot be sent to a sweep's workers"),
        ([Noting(), Noting()], "two methods have the label Noting"),
        ([print], "is no name, and no hmrc.allocators.Allocator"),
    ]:
        with pytest.raises(hmrc.HmrcError, match=cause):
            hmrc.sweep(clip, tmp_path / "out", methods=methods)
    (tmp_path / "a.csv").write_text("kbps,psnr\n1,2\n")
    with pytest.raises(hmrc.HmrcError, match="csv: is no trace"):
        hmrc.read_trace(tmp_path / "a.csv")
