"""The `countersign` command. Exit 0: fine. 1: the policies are wrong. 2: the call or its input is wrong."""

import gc
import os
import sys
from importlib import import_module

import click

# Each is a module here with a `command`, imported only when called so that offline commands start fast.
COMMANDS = (
    *("serve", "worker", "account", "token", "audit", "backup", "restore"),
    *("check", "eval", "compare", "permissions", "unused", "test", "repl", "push", "pull", "export"),
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"console.cli.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(cls=_Commands)
@click.version_option(package_name="countersign-console")
def countersign() -> None:
    """Change access policies safely."""
    # Click colours only a terminal by itself.
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        click.get_current_context().color = False


def main() -> None:
    # Compiling makes many objects and little garbage; by default a third of its time goes on looking for some.
    gc.set_threshold(20_000)
    try:
        countersign(prog_name="countersign")
    except Exception as error:
        if os.environ.get("COUNTERSIGN_TRACEBACK"):
            raise
        click.echo(f"Error: {type(error).__name__}: {error}", err=True)
        sys.exit(2)
    finally:
        # Python would search everything for garbage before it exits, which takes a short command a third longer.
        gc.freeze()
