"""A user's own HM. It has no link, so it runs its own rate control."""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from hmrc.encoders.hm.config import Config
from hmrc.encoders.hm.family import HmFamily, base_config, logged_pictures, with_rate_control
from hmrc.encoders.hm.invocation import Invocation
from hmrc.encoders.interface import Ability, CodedFiles, FinishedSession, Session
from hmrc.encoders.request import Request
from hmrc.errors import HmrcError
from hmrc.files import file_digest
from hmrc.process import running


@dataclass(frozen=True)
class UsersHm(HmFamily):
    binary: Path

    abilities = Ability(0)
    modernises = False

    @property
    def name(self) -> str:
        return str(self.binary)

    def config(self, request: Request) -> Config:
        if not shutil.which(self.binary.absolute()):
            raise HmrcError(f"{self.binary}: there is no such program to run")
        self.refuse_patched_settings(request)
        config = with_rate_control(base_config(request, self.modernises), request)
        # An older HM does not know all of HM 18.0's options. The spelling is HM's.
        return replace(config, arguments=("--WarnUnknowParameter=1", *config.arguments))

    def binary_digests(self) -> dict[str, str]:
        return {"encoder": file_digest(self.binary)}

    def open(self, request: Request, folder: Path, scratch: Path | None = None) -> Session:
        config = self.config(request).without("RateModel", "QpBlockSize")  # the patch adds these
        run = Invocation(self.binary, request.views[0], config, folder)
        with running(run.prepare(), run.log) as process:
            run.check_exit(self.name, process)
        pictures = logged_pictures(self.name, run.log, request)
        # What the log leaves out (SEI, and in old releases start codes) is shared evenly.
        unlogged_bits = 8 * run.stream.stat().st_size - sum(picture.bits for picture in pictures)
        share, rest = divmod(unlogged_bits, len(pictures))
        pictures = [p._replace(bits=p.bits + share + (i < rest)) for i, p in enumerate(pictures)]
        return FinishedSession(CodedFiles(run.stream, [run.recon], pictures))
