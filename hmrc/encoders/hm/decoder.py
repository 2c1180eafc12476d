"""HM's own decoder. It is built only when a stream needs it, because FFmpeg does not agree."""

from collections.abc import Generator
from pathlib import Path

from hmrc.encoders.hm.source import source_dir
from hmrc.errors import log
from hmrc.files import cache_dir, digest_of, shipped_dir, temporary_folder
from hmrc.native import built_once, code_lines, compiler, toolchain
from hmrc.process import check_exit, run_tool, running
from hmrc.video import Frame, VideoFormat, read_raw_frames


def decode_with_hm(stream: Path, format: VideoFormat) -> Generator[Frame, None, None]:
    """Each frame of a bare stream's base view, in display order."""
    with temporary_folder() as folder:
        frames, output = folder / "frames.yuv", folder / "decoder.log"
        with running([str(_decoder_path()), str(stream), str(frames)], output) as process:
            check_exit(f"HM's decoder on {stream}", process, output)
        yield from read_raw_frames(frames, format)


def _decoder_path() -> Path:
    main, lib = shipped_dir("patches") / "decoder/main.cpp", source_dir() / "source/Lib"

    def compile_in(scratch: Path) -> Path:
        log.info("Building HM's decoder; this is done once")
        # One unoptimised translation unit compiles in seconds. SEIread.cpp must come last, as it
        # undefines macros that the others use.
        parts = ("TLibCommon/*", "TLibDecoder/*", "libmd5/*", "Utilities/TVideoIOYuv")
        files = [file for part in parts for file in sorted(lib.glob(f"{part}.cpp"))]
        files.sort(key=lambda file: file.stem == "SEIread")
        command = [*compiler(), "-std=c++14", "-w", f"-I{lib}", str(main), "-odecoder"]
        run_tool("compiling HM's decoder", command + [f"-include{x}" for x in files], scratch)
        return scratch / "decoder"

    key = digest_of([source_dir().name, code_lines(main), toolchain()])
    return built_once(cache_dir() / "decoders" / key / "decoder", compile_in)
