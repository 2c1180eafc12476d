"""A user's own HM. It has no link, so it runs its own rate control."""

import shutil
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.family import HmFamily, base_config, with_rate_control
from hmrc.encoders.hm.invocation import Invocation
from hmrc.encoders.hm.logs import parse_log
from hmrc.encoders.interface import Ability, CodedFiles, CodedPicture, Session
from hmrc.encoders.request import Request
from hmrc.errors import HmrcError
from hmrc.files import file_digest
from hmrc.process import running

# An older HM does not know all of HM 18.0's options. The spelling is HM's.
TOLERANT = "--WarnUnknowParameter=1"


@dataclass(frozen=True)
class UsersHm(HmFamily):
    binary: Path

    abilities = Ability(0)
    modernises = False

    def __str__(self) -> str:
        return str(self.binary)

    def config(self, request: Request) -> Config:
        if not shutil.which(self.binary.absolute()):
            raise HmrcError(f"{self}: there is no such program to run")
        if request.coding.speed == "draft" or request.coding.hrd:
            raise HmrcError(f"{self}: only hmrc's own encoder has --speed draft and --hrd")
        return with_rate_control(base_config(request, self.modernises), request)

    def identity(self, request: Request) -> dict[str, Any]:
        identity = super().identity(request)
        identity["settings"]["encoder"] = file_digest(self.binary)
        return identity

    def open(self, request: Request, folder: Path, scratch: Path | None = None) -> Session:
        config = self.config(request).without("RateModel", "QpBlockSize")  # the patch adds these
        config = replace(config, arguments=(TOLERANT, *config.arguments))
        run = Invocation(self.binary, request.views[0], config, folder)
        with running(run.prepare(), run.log) as process:
            run.check_exit(str(self), process)
        pictures = self.logged_pictures(run.log, request)
        # What the log leaves out (SEI, and in old releases start codes) is shared evenly.
        unlogged_bits = 8 * run.stream.stat().st_size - sum(picture.bits for picture in pictures)
        share, rest = divmod(unlogged_bits, len(pictures))
        pictures = [p._replace(bits=p.bits + share + (i < rest)) for i, p in enumerate(pictures)]
        return Session(CodedFiles(run.stream, [run.recon], pictures))

    def logged_pictures(self, log: Path, request: Request) -> list[CodedPicture]:
        logged = parse_log(log.read_text(errors="replace"), f"the log of {self}").pictures
        frames = range(len(request.views[0]))
        listed = sorted((picture.layer, picture.poc) for picture in logged)
        if listed != list(product(range(len(request.views)), frames)):
            raise HmrcError(f"{self}: its log does not list each of {len(frames)} frames")
        logged.sort(key=lambda picture: picture.layer)
        return [CodedPicture(p.layer, p.poc, p.type, p.bits, None, p.qp) for p in logged]
