import sys
from pathlib import Path

import click

from console.cli.errors import InputError
from evaluator import SetError, check_set
from evaluator.documents import read_path


@click.command("check")
@click.argument("path", type=click.Path(exists=True, path_type=Path))
def command(path: Path) -> None:
    """Print every problem in a policy set: a folder, a zip or one file."""
    try:
        problems = check_set(read_path(path))
    except SetError as error:
        raise InputError(str(error)) from None
    for problem in problems:
        click.echo(problem)
    if any(problem.severity == "error" for problem in problems):
        sys.exit(1)
    if sys.stderr.isatty():
        click.echo("No errors.", err=True)
