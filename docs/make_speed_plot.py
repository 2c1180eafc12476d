"""Write results/speed.png: python docs/make_speed_plot.py FOLDER, of experiments/presets.yaml.

It prints the points too.
"""

import re
import sys
from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure

import hmrc
from hmrc.results.model import Curve, rd_points
from hmrc.results.sources import load_results

OURS = {"bim": "HM with bim", "auto": "lookahead"}
OTHERS = {"x265": "x265", "vvenc": "VVenC", "svtav1": "SVT-AV1"}


def speed_and_bd_rate(curve: Curve, anchor: Curve) -> tuple[float, float]:
    """In frames a CPU second, and in per cent by Y-PSNR."""
    frames, seconds = (sum(x.summary[key] for x in curve) for key in ("frames", "cpu_seconds"))
    columns = (x for each in (anchor, curve) for x in zip(*rd_points(each, "psnr_y"), strict=True))
    return frames / seconds, hmrc.bd_rate(*columns)


def main(folder: str) -> None:
    sets = {each.condition: each.curves for each in load_results([Path(folder)]).sets}
    speeds, anchor = {"exact": sets["exact"], "draft": sets["ra-ctc"]}, sets["exact"]["bim"]
    lines: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
    for speed, curves in speeds.items():
        for label, curve in curves.items():
            if label in OURS:
                lines[OURS[label]][speed] = speed_and_bd_rate(curve, anchor)
            elif other := re.match(r"(\w+):preset=(\w+)", label):
                lines[OTHERS[other[1]]][other[2]] = speed_and_bd_rate(curve, anchor)

    figure = Figure((7.2, 5.4), layout="constrained")
    axes = figure.subplots()
    for name, points in lines.items():
        (line,) = axes.plot(*zip(*sorted(points.values()), strict=True), "o-", label=name)
        offset, side = ((4, -11), "left") if name in OURS.values() else ((-4, 5), "right")
        style = {"textcoords": "offset points", "ha": side, "size": 8, "color": line.get_color()}
        for preset, point in points.items():
            axes.annotate(preset, point, offset, **style)
            print(f"{name} {preset}: {point[0]:.1f} frames a second, {point[1]:+.1f} %")
    axes.set(xscale="log", xlabel="Frames a CPU second", ylabel="BD-rate against exact bim, %")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.margins(0.1)
    axes.set_ylim(-25, 60)  # SVT-AV1's fastest preset would flatten the rest
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(Path(__file__).with_name("results") / "speed.png", dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
