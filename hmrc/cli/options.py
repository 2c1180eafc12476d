"""Flags that several commands share."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hmrc.errors import HmrcError
from hmrc.units import parse_bitrate, parse_bits, parse_fps, parse_size

if TYPE_CHECKING:
    from hmrc.allocators import Buffer

Command = Callable[..., None]

PATH = click.Path(path_type=Path, allow_dash=True)
_PRESETS = ("ai", "ldp", "ldb", "ra", "ra16", "ippp")
_HM_OPTIONS = "hmrc.hm_options"


class Parsed(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A flag's value, read by one of hmrc's parsers."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except HmrcError as error:
            self.fail(str(error), param, ctx)


RATE = Parsed("rate", parse_bitrate)


class CommandWithHmOptions(click.Command):
    """What follows `--` goes to HM, by way of `coding_flags`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        split = args.index("--") if "--" in args else len(args)
        ctx.meta[_HM_OPTIONS] = tuple(args[split + 1 :])
        return super().parse_args(ctx, args[:split])

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "[-- HM OPTIONS]"]


def input_flags(command: Command) -> Command:
    """Passes `input_options`."""

    @functools.wraps(command)
    def with_input_options(**flags: Any) -> None:
        from hmrc.video import InputOptions

        names = ("size", "fps", "pix_fmt", "hdr", "frames", "skip")
        options = InputOptions(**{name: flags.pop(name) for name in names})
        command(input_options=options, **flags)

    return _with_flags(
        with_input_options,
        click.option("--size", type=Parsed("WxH", parse_size), help="Size of raw input."),
        click.option("--fps", type=Parsed("fps", parse_fps), help="Such as 50 or 30000/1001."),
        click.option("--pix-fmt", metavar="NAME", help="FFmpeg's name, such as yuv420p10le."),
        click.option("--hdr", type=click.Choice(["pq", "hlg"]), help="The input's transfer."),
        click.option("--frames", type=click.IntRange(min=1), metavar="N", help="Frames to take."),
        click.option(
            "--skip", type=click.IntRange(min=0), default=0, metavar="N", help="Frames to skip."
        ),
    )


def coding_flags(command: Command) -> Command:
    """Passes `coding`."""

    @functools.wraps(command)
    def with_coding(preset: str | None, config: Path | None, **flags: Any) -> None:
        from hmrc.encoding.settings import Coding

        if preset and config:
            raise click.UsageError("--preset and --config exclude each other.")
        coding = Coding(
            preset=preset or Coding.preset,
            config=config,
            intra_period=flags.pop("intra_period"),
            hm_options=click.get_current_context().meta.get(_HM_OPTIONS, ()),
            buffer=_buffer(flags.pop("max_rate"), flags.pop("buffer")),
            inter_view=flags.pop("inter_view"),
            htm_encoder=flags.pop("htm_encoder"),
        )
        command(coding=coding, **flags)

    return _with_flags(
        with_coding,
        click.option("--preset", type=click.Choice(_PRESETS), help="GOP structure.  [default: ra]"),
        click.option("--config", type=PATH, help="An HM configuration, in place of a preset."),
        click.option("--intra-period", type=int, metavar="N", help="-1: only the first picture."),
        click.option("--max-rate", type=RATE, help="Rate at which the decoder's buffer fills."),
        click.option("--buffer", type=Parsed("bits", parse_bits), help="That buffer's size."),
        click.option(
            "--inter-view",
            type=click.Choice(["all", "anchor"]),
            default="all",
            help="Pictures predicted across views.  [default: all]",
        ),
        click.option("--htm-encoder", type=PATH, help="Your own HTM, to code several views."),
    )


def key_values(texts: Sequence[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise HmrcError(f"the parameter {text!r} is not of the form KEY=VALUE")
        if pairs.setdefault(key, value) != value:
            raise HmrcError(f"the parameter {key} is given twice")
    return pairs


def _buffer(max_rate_bps: int | None, size_bits: int | None) -> "Buffer | None":
    from hmrc.allocators import Buffer

    if max_rate_bps is not None and size_bits is not None:
        return Buffer(max_rate_bps, size_bits)
    if max_rate_bps is None and size_bits is None:
        return None
    raise click.UsageError("--max-rate and --buffer go together.")


def _with_flags(command: Command, *flags: Callable[[Command], Command]) -> Command:
    for flag in reversed(flags):
        command = flag(command)
    return command
