import json
import sys
from typing import BinaryIO

import click

from console.cli.django_setup import start_django
from console.cli.errors import InputError

_CHECKPOINT_BYTES = 10_000


@click.group("audit")
def command() -> None:
    """Check the audit trail."""


@command.command()
@click.option("--checkpoint", "saved", type=click.File("rb"), help="A saved checkpoint, which exposes a cut-off tail.")
def verify(saved: BinaryIO | None) -> None:
    """Check every event and every stored version. Exits 1 if any was tampered with."""
    start_django()
    from policies.errors import Invalid
    from policies.trail import checkpoints, verification

    try:
        result = verification.verify(checkpoints.read_checkpoint(saved.read(_CHECKPOINT_BYTES)) if saved else None)
    except Invalid as error:
        raise InputError(str(error)) from None
    click.echo("\n".join([result.summary, *result.faults]))
    sys.exit(1 if result.faults else 0)


@command.command()
def checkpoint() -> None:
    """Print the trail's signed end, to be kept away from this installation."""
    start_django()
    from policies.errors import Conflict
    from policies.trail.checkpoints import take_checkpoint

    try:
        click.echo(json.dumps(take_checkpoint(), indent=2))
    except Conflict as error:
        raise InputError(str(error)) from None
