"""A stepped, tried or branched run gives the streams of a plain encode."""

import numpy as np
import pytest
from synthetic import write_clip

import hmrc
from hmrc import HmrcError
from hmrc.allocators import Allocator, Bits, Qp

LDP = {"bitrate": "200k", "preset": "ldp"}


def decision_for(picture):
    ramp = np.linspace(24, 36, picture.ctu_hadamard_costs.size)
    return [Qp(31), Bits(5000), None, Qp(ramp), Qp(28, 20.0, chroma_weight=2)][picture.frame % 5]


class Scripted(Allocator):
    def decide_picture(self, picture):
        return decision_for(picture)


def to_the_end(run, path, *decision):
    while run.picture:
        run.step(*decision)
    run.finish(path)
    return path.read_bytes()


def encoded(clip, **keywords):
    hmrc.encode(clip, clip.with_name("plain.hevc"), **keywords)
    return clip.with_name("plain.hevc").read_bytes()


@pytest.mark.parametrize("preset", ["ai", "ldp", "ra", "ra-ctc"])
def test_steps_and_trials_are_those_of_a_plain_encode(tmp_path, encoder, preset):
    frames = {"ai": 5, "ra-ctc": 19}.get(preset, 11)
    clip = write_clip(tmp_path / "a.y4m", 72, 40, frames=frames)
    keywords, bits = {"bitrate": "100k", "preset": preset}, 0
    with hmrc.start(clip, details=True, **keywords) as run:
        while run.picture:
            other, tried, _ = run.try_out([Qp(10), decision_for(run.picture), Bits(900)])
            assert run.step(decision_for(run.picture)) == tried != other
            bits += tried.bits
        result = run.finish(tmp_path / "a.hevc")
    stream = (tmp_path / "a.hevc").read_bytes()
    assert stream == encoded(clip, method=Scripted, **keywords)
    assert bits == 8 * len(stream) == sum(picture.bits for picture in result.pictures)


def test_several_views_are_stepped_and_tried_in_turn(clip, tmp_path):
    keywords = LDP | {"views": [write_clip(tmp_path / "b.y4m", 136, 72, 5, offset=2)], "frames": 2}
    with hmrc.start(clip, **keywords) as run:
        with pytest.raises(HmrcError, match="several views cannot branch"):
            run.branch()
        for view in 0, 0, 1, 1:
            assert run.picture.view == view
            tried = run.try_out([Qp(12), decision_for(run.picture)])[1]
            assert run.step(decision_for(run.picture)) == tried
        run.finish(tmp_path / "a.hevc")
    assert (tmp_path / "a.hevc").read_bytes() == encoded(clip, method=Scripted, **keywords)


@pytest.mark.parametrize(("preset", "at"), [("ai", 0), ("ldp", 6), ("ra", 11), ("ra-ctc", 2)])
def test_a_branch_and_its_trunk_go_their_own_ways(tmp_path, encoder, preset, at):
    clip = write_clip(tmp_path / "a.y4m", 72, 40, frames=4 if preset == "ai" else 19)
    keywords = {"bitrate": "100k", "preset": preset, "method": "lookahead"}
    with hmrc.start(clip, **keywords) as trunk:
        for _ in range(at):
            trunk.step()
        with trunk.branch() as same, trunk.branch() as other:
            other.step(Qp(20))
            trunk.step()
            grandchild = other.branch()
            streams = [to_the_end(x, tmp_path / "a.hevc") for x in (trunk, other, same, grandchild)]
    assert streams[0] == streams[2] == encoded(clip, **keywords) != streams[1] == streams[3]


def test_a_branch_has_its_own_budget_file_and_trace(clip, tmp_path):
    with hmrc.start(clip, save_budget=tmp_path / "trunk.csv", **LDP) as trunk:
        trunk.step(Qp(33))
        twin = trunk.branch()
        first = to_the_end(trunk, tmp_path / "a.hevc", Qp(40))
    while twin.picture:
        twin.step(Qp(25))
    assert twin.trace().query("ctu.isna()").qp.tolist() == [33, 25, 25, 25, 25]
    twin.finish(tmp_path / "b.hevc", save_budget=tmp_path / "twin.csv")
    assert encoded(clip, budget=tmp_path / "trunk.csv", preset="ldp") == first
    replayed = encoded(clip, budget=tmp_path / "twin.csv", preset="ldp")
    assert replayed == (tmp_path / "b.hevc").read_bytes()


def test_ctus_one_by_one_or_as_a_map_of_any_grain(clip, tmp_path):
    qps = np.array([[26, 30, 34], [28, 32, 30]])
    with hmrc.start(clip, **LDP) as run:
        while run.picture:
            run.step_into(Qp(30))
            with pytest.raises(HmrcError, match="until this one's CTUs are coded"):
                run.try_out([None])
            bits = [run.step(Qp(qps.flat[run.ctu.index])).bits for _ in range(6)]
            assert run.ctu is None
            assert 0 < run.outcome.bits - sum(bits) < 1000
        by_ctu = run.trace().query("ctu.notna()")
    assert by_ctu.qp.tolist() == qps.ravel().tolist() * 5

    by_sample = qps.repeat(64, 0).repeat(64, 1)[:72, :136]
    maps = [Qp(qps), Qp(qps.ravel()), Qp(by_sample)]
    with hmrc.start(clip, **LDP) as run:
        assert len(set(run.try_out(maps))) == 1
        run.step(maps[2])
        assert run.trace().bits[:6].tolist() == by_ctu.bits[:6].tolist()


def test_a_map_of_blocks_reaches_its_block(clip):
    qps = np.full((3, 5), 45)
    qps[1, 2] = 8
    with hmrc.start(clip, qp_block_size=32, reconstruction=True, **LDP) as run:
        errors = np.square(run.step(Qp(qps)).reconstruction.y - run.job.source(0).y.astype(float))
    by_block = errors[:64, :128].reshape(2, 32, 4, 32).mean(axis=(1, 3))
    assert by_block[1, 2] < 1 < 10 < np.delete(by_block, 6).min()


def test_an_allocator_tries_decisions_out(clip, tmp_path):
    class Trying(Allocator):
        def decide_picture(self, picture):
            self.tried = self.try_out([Qp(22), decision_for(picture)])[1]
            return decision_for(picture)

        def learn_picture(self, picture, outcome):
            assert outcome == self.tried
            with pytest.raises(HmrcError, match="only inside decide_picture"):
                self.try_out([None])

    assert encoded(clip, method=Trying(), **LDP) == encoded(clip, method=Scripted, **LDP)


@pytest.mark.parametrize(
    ("keywords", "decision", "cause"),
    [
        (LDP, Qp(52), "frame 0: was given QP = 52, outside the range 0 to 51"),
        (LDP, 30, r"30, which is not Bits\(...\), Qp"),
        (LDP, Qp(np.zeros((3, 2))), r"a map of shape \(2, 3\) or \(72, 136\)"),
        (LDP, Qp(30, cb_qp_offset=1), "slice_offsets=True"),
        (LDP, Qp(30, filter_qp=16), "filter_qp = 16, which is not a whole number from 17"),
        ({"qp": 30}, Bits(1000), "needs a run with a bitrate"),
        ({"qp": 30}, Qp(np.full(6, 30)), "needs a run with a bitrate"),
    ],
)
def test_a_refused_decision_leaves_the_run_as_it_was(clip, keywords, decision, cause):
    with hmrc.start(clip, **keywords) as run:
        for attempt in run.step, run.step_into, lambda each: run.try_out([None, each]):
            with pytest.raises(HmrcError, match=cause):
                attempt(decision)
        assert (run.picture.frame, run.step(Qp(41)).qp) == (0, 41)


def test_calls_out_of_turn(clip, tmp_path):
    with hmrc.start(clip, frames=1, **LDP) as run:
        with pytest.raises(HmrcError, match="cannot finish before frame 0 is coded"):
            run.finish(tmp_path / "a.hevc")
        run.step()
        for call in run.step, run.step_into, run.branch, lambda: run.try_out([None]):
            with pytest.raises(HmrcError, match="every picture is coded"):
                call()
        with pytest.raises(HmrcError, match="would be overwritten"):
            run.finish(clip)
        assert run.finish(tmp_path / "a.mp4").summary["frames"] == 1
        with pytest.raises(HmrcError, match="cannot step: it has finished"):
            run.step()
