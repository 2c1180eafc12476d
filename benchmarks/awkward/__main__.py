"""Put a rate control through awkward content, beside fixed QP: python benchmarks/awkward CLIP...

It prints a line for each case, and fails if any breaks a bound. OUT keeps the clips, each
encode's trace, the anchors and verdicts.csv.
"""

import argparse
import re
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path

import pandas as pd
from cases import seeded_cases
from judge import Judge, Verdict

import hmrc
from hmrc.files import usable_cores

_COLUMNS = {
    "rate_error_percent": "rate, %",
    "hm16_error_percent": "hm16's, %",
    "worst_frame_db": "worst, dB",
    "mean_db": "mean, dB",
    "moved_by_cap_db": "cap, dB",
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("clips", nargs="+", type=Path, help="real video, to make the cases from")
    add("--method", default="lookahead", help="a name, or file.py:Class")
    add("--param", action="append", default=[], metavar="NAME=VALUE")
    add("--cases", type=int, default=126, help="126 cross every content with every mode")
    add("--only", default="", help="a regular expression that a case's name must contain")
    add("--seed", type=int, default=0)
    add("--speed", default="draft")
    add("--preset", help="for every case, in place of its own")
    add("--hdr", help="marks the clips as HDR, for a method that needs it")
    add("--beside-hm16", action="store_true", help="bound the rate alone, by hm16's miss")
    add("--jobs", type=int, default=usable_cores())
    add("-o", "--out", type=Path, default=Path("out/awkward"))
    return parser.parse_args()


def line_of(verdict: Verdict) -> str:
    values = (getattr(verdict, key) for key in _COLUMNS)
    cells = "".join(" " * 10 if value is None else f"{value:+z10.2f}" for value in values)
    faults = [f"frame {verdict.worst_frame}" if x == "frame" else x for x in verdict.faults]
    remark = f"FAILS: {', '.join(faults)}" if faults else verdict.excuse
    return f"{verdict.name:44}{cells}  {remark}".rstrip()


def main() -> int:
    given = parse_arguments()
    params = dict(each.split("=", 1) for each in given.param)
    judge = Judge(given.clips, given.method, params, given.speed, given.out)
    judge = replace(judge, hdr=given.hdr, is_beside_hm16=given.beside_hm16)
    cases = seeded_cases(given.seed, given.cases)
    cases = [replace(case, preset=given.preset or case.preset) for case in cases]
    cases = [case for case in cases if re.search(given.only, case.name)]
    if not cases:
        sys.exit(f"no case has {given.only} in its name")
    for folder in "clips", "traces":
        (given.out / folder).mkdir(parents=True, exist_ok=True)

    print(" " * 44 + "".join(f"{heading:>10}" for heading in _COLUMNS.values()))
    verdicts = []
    with ProcessPoolExecutor(given.jobs) as pool:
        for verdict in pool.map(judge.verdict, cases):
            verdicts.append(verdict)
            print(line_of(verdict), flush=True)
    table = pd.DataFrame(map(asdict, verdicts)).assign(faults=lambda x: x.faults.str.join(" "))
    table.to_csv(given.out / "verdicts.csv", index=False)

    faults = Counter(fault for verdict in verdicts for fault in verdict.faults)
    print(f"{(table.faults == '').sum()} of {len(table)} cases hold. Faults: {dict(faults) or 0}")
    print(f"Mean gain {table.mean_db.mean():+.2f} dB; {table.cpu_seconds.sum():.0f} CPU seconds")
    return 1 if faults else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except hmrc.HmrcError as error:
        sys.exit(str(error))
