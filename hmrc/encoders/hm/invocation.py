"""One run of the encoder on one view, with its files in a folder."""

import difflib
import re
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.option_names import long_names
from hmrc.errors import HmrcError
from hmrc.process import check_exit
from hmrc.video import Clip

# What HM prints in any run: banners, its settings, a line for each picture, and the summary.
_ROUTINE_LINE = r"\*\*|HM software|POC +\d|TOOL CFG|Non-env|\s|.{20,} : |\w+_flag ?: |\w+ += "


@dataclass(frozen=True)
class Invocation:
    binary: Path
    clip: Clip
    config: Config
    folder: Path

    @property
    def stream(self) -> Path:
        return self.folder / "stream.hevc"

    @property
    def recon(self) -> Path:
        return self.folder / "recon.yuv"

    @property
    def log(self) -> Path:
        return self.folder / "encoder.log"

    def check_exit(self, name: str, process: subprocess.Popen[bytes]) -> None:
        if process.wait():
            for unknown in re.findall(r"Unknown option `(\w+)'", self.log.read_text("latin-1")):
                if unknown in self.config.origins:
                    origin = self.config.origin(unknown)
                    raise HmrcError(f"{origin}: {name} has no option {unknown}. {_remedy(unknown)}")
        files = dict.fromkeys(str(option.file) for option in self.config.origins.values())
        given = shlex.join([*files, *self.config.arguments])
        what = f"{name} on {self.clip.source}" + (f" with {given}" if given else "")
        check_exit(what, process, self.log, _ROUTINE_LINE)

    def prepare(self) -> list[str]:
        """Write the configuration, and return the command. A '#' in a path is safe only there."""
        self.folder.mkdir(parents=True, exist_ok=True)
        config = self.config.with_options(
            FrameSkip=self.clip.first_frame, FramesToBeEncoded=self.clip.frame_count
        )
        config_file = self.folder / "encoder.cfg"
        config_file.write_text(config.text(), encoding="utf-8")
        command = [
            *(str(self.binary.absolute()), "-c", str(config_file)),
            f"--InputFile={self.clip.path.absolute()}",
            f"--BitstreamFile={self.stream}",
            f"--ReconFile={self.recon}",
            *config.arguments,
            *config.overrides,
        ]
        if config.structure:
            structure_file = self.folder / "structure.txt"
            structure_file.write_text("".join(config.structure.lines()), encoding="utf-8")
            command.append(f"--StructureFile={structure_file}")
        script = f'exec {shlex.join(command)} "$@"\n'
        (self.folder / "command.sh").write_text(script, "utf-8", errors="surrogateescape")
        return command


def add_to_command(folder: Path, *options: str) -> None:
    """Add them to the script that `prepare` has left there, if it has."""
    if (script := folder / "command.sh").exists():
        text = script.read_bytes().removesuffix(b'"$@"\n')
        script.write_bytes(text + f'{shlex.join(options)} "$@"\n'.encode())


def _remedy(unknown: str) -> str:
    close = difflib.get_close_matches(unknown, long_names().values(), n=1)
    return f"Remove the line, or write {close[0]}" if close else "Remove the line"
