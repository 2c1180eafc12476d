"""Score `lookahead` as it is, and with each --change, against cached anchors. See README.md."""

import argparse
from statistics import fmean

from bench import Bench, parse_changes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    Bench.add_arguments(parser)
    parser.add_argument("--change", action="append", help="such as 'block=16 qp_biases.0=0.9'")
    given = parser.parse_args()
    bench = Bench.of(given)
    for change in given.change or [""]:
        scores = bench.run([(*case, parse_changes(change)) for case in bench.cases])
        errors = [each["rate error"] for each in scores]
        qualities = list(bench.qualities)
        names = [*qualities, "underflows", "CPU s"]
        means = (f"{name} {fmean(each[name] for each in scores):.2f}" for name in names)
        by_clip = (
            f"{clip.stem} "
            + "/".join(
                f"{fmean(each[name] for each in scores[index :: len(bench.clips)]):.1f}"
                for name in qualities
            )
            for index, clip in enumerate(bench.clips)
        )
        print(change or "as it is")
        print("", *means, f"rate error {min(errors):.2f} to {max(errors):.2f}", sep="  ")
        print("", *by_clip, sep="  ", flush=True)


if __name__ == "__main__":
    main()
