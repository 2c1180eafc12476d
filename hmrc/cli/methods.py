"""`hmrc methods`."""

from dataclasses import MISSING

import click

from hmrc.allocators.parameters import parameter_fields
from hmrc.allocators.registry import DEFAULT_METHOD, load_class, method_names
from hmrc.errors import HmrcError, log


@click.command("methods")
def command() -> None:
    """List the rate controls, with their parameters and defaults."""
    formatter = click.HelpFormatter()
    rows = []
    for name in method_names():
        try:
            allocator_class = load_class(name)
        except HmrcError as error:  # one broken plug-in need not hide the rest
            log.warning(str(error))
            continue
        summary = (allocator_class.__doc__ or "").strip().partition("\n")[0]
        rows.append((name, summary + (" [default]" if name == DEFAULT_METHOD else "")))
        if fields := parameter_fields(allocator_class):
            pairs = (f"{f.name}={'?' if f.default is MISSING else f.default}" for f in fields)
            rows.append(("", " ".join(pairs)))
    formatter.write_dl(rows)
    click.echo(formatter.getvalue(), nl=False)
