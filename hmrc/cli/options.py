"""Flags that several commands share."""

from collections.abc import Callable, Mapping
from pathlib import Path

import click

from hmrc.encoding.keywords import flag
from hmrc.setting import Setting

Command = Callable[..., None]

PATH = click.Path(path_type=Path, allow_dash=True)


class CommandWithHmOptions(click.Command):
    """What follows `--` goes to HM: it is passed as `hm_options`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        split = args.index("--") if "--" in args else len(args)
        hm_options, rest = args[split + 1 :], super().parse_args(ctx, args[:split])
        ctx.params["hm_options"] = hm_options
        return rest

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "[-- HM OPTIONS]"]


def text_flag(keyword: str, metavar: str, help: str) -> Callable[[Command], Command]:
    """Passes the texts as they were typed, for `hmrc.encoding.keywords` to read."""
    if not metavar:  # a switch
        return click.option(
            flag(keyword), is_flag=True, help=help, callback=lambda *x: ["on"] * x[2]
        )
    return click.option(flag(keyword), metavar=metavar, help=help, multiple=True)


def flags(settings: Mapping[str, Setting]) -> Callable[[Command], Command]:
    def with_flags(command: Command) -> Command:
        for keyword, setting in reversed(list(settings.items())):
            if keyword != "hm_options":
                command = text_flag(keyword, setting.metavar, setting.help)(command)
        return command

    return with_flags
