import click

from console.cli.django_setup import start_django
from console.cli.errors import InputError


@click.command("token")
@click.argument("name")
def command(name: str) -> None:
    """Print a new API token for an account."""
    start_django()
    from django.contrib.auth.models import User

    from policies.services.credentials import create_token

    account = User.objects.filter(username=name, is_active=True).first()
    if account is None:
        raise InputError(f"there is no active account '{name}'; make one with `countersign account`")
    click.echo(create_token(account, "command line", from_command_line=True)[1])
