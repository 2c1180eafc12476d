"""Runs hmrc's commands as a user does, but in this process, which is much quicker."""

import csv
import json

from click.testing import CliRunner

from hmrc.cli import cli


def run(*arguments):
    runner = CliRunner()
    runner.mix_stderr = False  # as it is from click 8.2 on
    return runner.invoke(cli, [str(part) for part in arguments], catch_exceptions=False)


def encode(source, output, *flags):
    """The JSON results of an encode that must succeed."""
    result = run("encode", source, "-o", output, "--json", *flags)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments):
    """The message of a command that must fail."""
    result = run(*arguments)
    assert result.exit_code != 0
    assert not result.stdout
    return result.stderr


def read_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))
