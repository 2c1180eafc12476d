"""`hmrc extract`."""

import re
from pathlib import Path

import click

from hmrc.bitstream.bits import BitstreamError
from hmrc.bitstream.views import extract_views
from hmrc.errors import HmrcError, os_errors
from hmrc.files import is_same_file, whole_file
from hmrc.video.containers import MUXERS, OTHER_CONTAINERS


def _parse_views(context: click.Context, option: click.Parameter, text: str) -> list[int]:
    if not re.fullmatch(r"\s*[0-9]{1,3}(\s*,\s*[0-9]{1,3})*\s*", text):
        raise click.BadParameter(f"{text!r} is no list of views, such as 0,2")
    views = sorted({int(view) for view in text.split(",")})
    if views[0] != 0:
        raise click.BadParameter("view 0 must be among them: the others are predicted from it")
    return views


@click.command("extract")
@click.argument("stream", type=click.Path(path_type=Path))
@click.option(
    "--views",
    metavar="0,N",
    required=True,
    callback=_parse_views,
    help="The views to keep. They are numbered anew from 0.",
)
@click.option("-o", "--output", metavar="OUT.hevc", required=True, type=click.Path(path_type=Path))
def command(stream: Path, views: list[int], output: Path) -> None:
    """Take views out of an MV-HEVC stream, without coding them again."""
    if output.suffix.lower() in (*MUXERS, *OTHER_CONTAINERS):
        raise HmrcError(f"{output}: extract writes a bare stream; name it .hevc")
    if is_same_file(output, stream):
        raise HmrcError(f"{output}: is the input; name another file")
    try:
        with os_errors(stream):
            extracted = extract_views(stream.read_bytes(), views)
    except BitstreamError as error:
        raise HmrcError(f"{stream}: {error}") from error
    with whole_file(output) as partial:
        partial.write_bytes(extracted)
