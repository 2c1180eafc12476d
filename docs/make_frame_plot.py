"""Write results/frames.png: python docs/make_frame_plot.py FOLDER, of experiments/lookahead.yaml.

It prints the PSNR's mean step from frame to frame, and its mean over the last frames.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hmrc.results.sources import load_results

QP, LAST_FRAMES = 32, 16


def main(folder: str) -> None:
    results = load_results([Path(folder)])
    clips = list(dict.fromkeys(each.clip.label for each in results.sets))
    presets = list(dict.fromkeys(each.condition for each in results.sets))
    figure = Figure((11, 1.5 * len(clips)), layout="constrained")
    grid = figure.subplots(len(clips), len(presets), sharex=True, sharey="row", squeeze=False)
    for each in results.sets:
        axes = grid[clips.index(each.clip.label), presets.index(each.condition)]
        for method, colour in (results.anchor_in(each.condition), "0.6"), ("lookahead", "C0"):
            (result,) = (x for x in each.curves[method] if x.qp == QP)
            psnrs = np.array([x.psnr_y for x in sorted(result.pictures(), key=lambda x: x.frame)])
            axes.plot(psnrs, color=colour, linewidth=0.9, label=method)
            step, end = np.abs(np.diff(psnrs)).mean(), psnrs[-LAST_FRAMES:].mean()
            print(f"{each.name:24} {method:10} step {step:.2f} dB, end {end:.2f} dB")
        axes.set_title(each.name, fontsize=9, loc="left")
    for axes in grid[0]:
        axes.legend(fontsize=8, ncols=2, frameon=False)
    figure.supxlabel("Frame", fontsize=9)
    figure.supylabel("Y-PSNR, dB", fontsize=9)
    figure.savefig(Path(__file__).with_name("results") / "frames.png", dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
