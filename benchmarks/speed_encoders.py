"""The encoders that benchmarks/speed.py times. Each codes the first frames of a clip at a QP."""

import re
import resource
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import hmrc
from hmrc.encoders.hm.build import STOCK, encoder_path
from hmrc.encoders.hm.configure import configure
from hmrc.process import run_tool
from hmrc.video import Clip


@dataclass(frozen=True)
class Job:
    clip: Clip
    preset: str
    qp: int
    frames: int
    folder: Path

    @property
    def stream(self) -> Path:
        return self.folder / "stream.hevc"


@dataclass
class Run:
    cpu_seconds: float = 0
    hm_seconds: float = 0  # the part that HM itself took, in an encode by hmrc
    psnr_y: float = 0
    stream: bytes = b""


Encoder = Callable[[Job], Run]


@contextmanager
def _timed(job: Job) -> Iterator[Run]:
    def cpu_seconds() -> float:
        usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return sum(usage.ru_utime + usage.ru_stime for usage in usages)

    run, before = Run(), cpu_seconds()
    yield run
    run.cpu_seconds = cpu_seconds() - before
    run.stream = job.stream.read_bytes()


def unpatched_hm(job: Job) -> Run:
    config = configure(job.clip.format, job.preset, None, []).with_options(
        InputFile=job.clip.path.absolute(), FramesToBeEncoded=job.frames, QP=job.qp
    )
    (job.folder / "hm.cfg").write_text(config.text())
    command = [str(encoder_path(STOCK)), "-c", "hm.cfg", "-b", job.stream.name, "-o", "recon.yuv"]
    with _timed(job) as run:
        run_tool("encoding with HM", command, job.folder)
    return run


def hmrc_at(speed: str) -> Encoder:
    """The whole encode: HM, the link, FFmpeg's check of the stream, and the PSNR."""

    def encode(job: Job) -> Run:
        kept = job.folder / "kept"
        with _timed(job) as run:
            result = hmrc.encode(
                job.clip.source,
                job.stream,
                qp=job.qp,
                preset=job.preset,
                frames=job.frames,
                speed=speed,
                keep=kept,
            )
        log = next(kept.rglob("encoder.log")).read_text("latin-1")
        run.hm_seconds = float(re.findall(r"Total Time: *([\d.]+)", log)[0])
        run.psnr_y = result.summary["psnr_y"]
        return run

    return encode
