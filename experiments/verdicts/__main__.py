"""Run the four papers' studies, and set each claim beside what is measured.

A study uses those of its paper's sequences that are in CLIPS or one folder down, and else a
stand-in. OUT gets an experiment file and a sweep for each study, and verdicts.md.
"""

import argparse
import subprocess
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))  # for the modules that make and prepare clips

from papers import PAPERS
from study import Study
from table import markdown

from hmrc.errors import HmrcError
from hmrc.files import write_text
from hmrc.results.sources import is_sweep, load_results


def parse_arguments() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other flags go to each `hmrc sweep`.", allow_abbrev=False
    )
    methods = [paper.method for paper in PAPERS]
    parser.add_argument("--clips", type=Path)
    parser.add_argument("--paper", action="append", choices=methods, help="by default, all")
    parser.add_argument("-o", "--out", type=Path, default=Path("out/verdicts"))
    return parser.parse_known_args()


def main() -> int:
    given, flags = parse_arguments()
    if given.clips and not given.clips.is_dir():
        raise HmrcError(f"{given.clips}: is not a folder")
    given.out.mkdir(parents=True, exist_ok=True)
    papers = [x for x in PAPERS if not given.paper or x.method in given.paper]
    studies = [Study(paper, given.clips, given.out) for paper in papers]
    missing = "".join(
        f"- `{study.paper.method}` lacks {', '.join(map(study.file_names, study.missing))}. "
        f"Published at: {study.paper.published_at}\n"
        for study in studies
        if study.missing
    )
    print(missing, file=sys.stderr, flush=True)

    swept, has_failed = [], False
    for study in studies:
        folder = given.out / study.paper.method
        command = [sys.executable, "-m", "hmrc", "sweep", study.write(), "-o", folder, *flags]
        has_failed |= subprocess.run(command, stdout=sys.stderr).returncode != 0
        if "--dry-run" not in flags and is_sweep(folder):
            swept.append((study, load_results([folder])))
    if swept:
        text = markdown(swept) + (missing and f"\nThe sequences that are missing:\n\n{missing}")
        write_text(given.out / "verdicts.md", text)
        print(text, end="")
    return int(has_failed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (HmrcError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
