"""The `hmrc` command. Subcommands load when they are called, so that help comes at once."""

import importlib
import logging
import os
import signal
import sys
from collections import Counter
from typing import Any, NoReturn

import click

from hmrc import __version__
from hmrc.errors import HmrcError, UsageError, log, repeat_warning

_COMMANDS = {
    "encode": "Code a clip at a QP, a bit rate, a quality or a size.",
    "sweep": "Code clips at several rates with several methods, and report.",
    "report": "Make tables and plots from sweep folders and HM logs.",
    "bd": "Give the BD-rate and BD-PSNR between two curves.",
    "metrics": "Measure a decoded video against its original.",
    "extract": "Take views out of an MV-HEVC stream.",
    "methods": "List the rate controls and their parameters.",
    "build": "Get HM's source, patch it and compile it.",
}
_INTERRUPTED_STATUS = 128 + signal.SIGINT


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"hmrc.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None:
            _warn_of_repeats(command, rest[: [*rest, "--"].index("--")])
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UsageError as error:
            message = str(error)
            raise click.UsageError(message[0].upper() + message[1:]) from error
        except HmrcError as error:
            raise click.ClickException(str(error)) from error
        except BrokenPipeError:
            raise  # click ends quietly when the reader of its output has gone
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}") from error
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_INTERRUPTED_STATUS)


def _warn_of_repeats(command: click.Command, args: list[str]) -> None:
    """click silently keeps only the last value of a repeated flag."""
    context = click.Context(command, resilient_parsing=True)
    values, _, order = command.make_parser(context).parse_args(args)
    for option, count in Counter(order).items():
        if (
            count > 1
            and isinstance(option, click.Option)
            and not (option.multiple or option.is_flag)
        ):
            last = values[str(option.name)]
            click.echo(f"Warning: {repeat_warning(option.opts[-1], count, last)}", err=True)


class _MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        clear_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
        label = "Warning: " if record.levelno >= logging.WARNING else ""
        click.echo(f"{clear_bar}{label}{record.getMessage()}", err=True)


@click.group("hmrc", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="hmrc")
def cli() -> None:
    """HEVC rate control in Python, on the HM reference encoder."""
    if not any(isinstance(handler, _MessageHandler) for handler in log.logger.handlers):
        log.logger.addHandler(_MessageHandler())
        log.setLevel(logging.INFO)


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def main() -> None:
    # Clean up on SIGTERM and SIGHUP as on Ctrl-C, unless they are ignored, as under nohup.
    for name in ("SIGTERM", "SIGHUP"):  # Windows lacks the second
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _interrupt)
    # The encodes need the cores. BLAS threads would only take time from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    cli(prog_name="hmrc")
