"""`hmrc build`."""

from pathlib import Path

import click

from hmrc.cli.options import PATH
from hmrc.encoders.hm.build import PLAIN, encoder_path
from hmrc.encoders.hm.source import source_dir


@click.command("build")
@click.option("--source", type=PATH, metavar="DIR|TARBALL", help="HM 18.0, in place of a download.")
@click.option(
    "--plain", is_flag=True, help="Leave the speed-ups out. HMRC_PLAIN=1 uses this build."
)
def command(source: Path | None, plain: bool) -> None:
    """Get HM's source, patch it and compile it. Prints the encoder's path.

    Other commands do this on first use. The build is cached per user, or in HMRC_CACHE_DIR.
    """
    from hmrc.allocators.lookahead import kernels  # slow to load

    source_dir(source)
    encoder = encoder_path(PLAIN if plain else None)
    kernels.library()
    click.echo(encoder)
