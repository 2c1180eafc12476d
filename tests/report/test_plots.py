import numpy as np
import pytest
from made_up import clip, write_sweep

from hmrc.report.palette import styles
from hmrc.report.plots import Plotter
from hmrc.results.comparison import compare
from hmrc.results.grids import grids
from hmrc.results.sources import load_results


def study(folder, factors):
    return load_results([write_sweep(folder, [clip("a", frames=1)], {"hm16": 1} | factors)])


def test_a_grid_has_a_line_for_each_value_of_the_other_parameters(tmp_path):
    factors = {f"m:a={a},b={b},c=0": a / 10 + (b == "y") for b in "xy" for a in (8, 2, 4)}
    results = study(tmp_path, factors | {"lone:a=1": 1})
    plotter = Plotter(results)
    by_a, by_b = (plotter.grid(grid, results.metrics[0]) for grid in grids(compare(results)))
    assert [line.name for line in by_a.lines] == ["b=x", "b=y"]
    assert np.array(by_a.lines[1].points) == pytest.approx(np.array([(2, 20), (4, 40), (8, 80)]))
    assert (by_b.x_label, by_b.ticks, len(by_b.lines)) == ("b", [(0, "x"), (1, "y")], 3)


def test_twelve_methods_differ_in_colour_and_in_mark(tmp_path):
    twelve = styles(study(tmp_path, {f"m{number}": 1 for number in range(11)})).values()
    assert len({x.colour for x in twelve}) == len({x.marker for x in twelve}) == 12


def test_frames_and_qp_maps_are_of_the_middle_point(tmp_path):
    def edit(clip, method, qp, summary):
        summary["buffer_underflows"] = 0

    results = load_results([write_sweep(tmp_path, [clip("a")], {"fixed": 1, "mine": 0.9}, edit)])
    [curves], plotter = results.sets, Plotter(results)
    coded = curves.curves["mine"][2].pictures()
    shown = sorted(coded, key=lambda picture: picture.frame)
    plot = plotter.frames(curves)
    bits, psnrs, levels = (panel.lines[1].points for panel in plot.panels)
    assert plot.title == "a, ldp, at the rate of QP 32"
    assert (bits, psnrs) == (
        [(x.frame, x.bits) for x in shown],
        [(x.frame, x.psnr_y) for x in shown],
    )
    assert levels == [(index, x.buffer_bits / 1000) for index, x in enumerate(coded)]
    assert plot.x_label.endswith("in coding order")
    maps = plotter.qp_maps(curves)
    assert maps.title.endswith("frame 2")
    assert maps.maps[1] == ("mine", 64, [[32 + 2] * 3] * 2)
