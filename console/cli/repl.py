"""`countersign repl`: an interactive prompt that evaluates conditions."""

import sys
from collections.abc import Iterator
from contextlib import suppress

import click

from console.cli.support.errors import InputError
from console.cli.support.repl_session import COMMANDS, Session, SessionError
from console.cli.support.set_argument import POLICY_SET, SetSource
from evaluator import PolicyError
from evaluator.languages import LANGUAGES

_WITH_CONSOLE = [name for name, language in LANGUAGES.items() if language.editing.console]


@click.command("repl")
@click.argument("path", required=False, type=POLICY_SET)
@click.option("--language", type=click.Choice(_WITH_CONSOLE), help=f"Without PATH; by default {_WITH_CONSOLE[0]}.")
@click.option("--request", "request_file", metavar="FILE", help="The AuthZEN request that expressions read.")
@click.option("--directory", "directory_file", metavar="FILE", help="A directory as JSON, YAML, CSV or Excel.")
def command(path: SetSource | None, language: str | None, request_file: str | None, directory_file: str | None) -> None:
    """Evaluate conditions, one a line, with the settings and variables of the set at PATH.

    Type :help for its commands. A line that ends with a backslash goes on in the next. Lines may be piped in: values
    go to standard output as JSON, and a mistake goes to standard error without changing the exit status.
    """
    try:
        session = Session(path, language if path else language or _WITH_CONSOLE[0])
        if request_file:
            session.run(f":request @{request_file}")
        if directory_file:
            session.run(f":directory {directory_file}")
    except SessionError as error:
        raise InputError(str(error)) from None
    except PolicyError as error:
        click.echo(error, err=True)
        sys.exit(1)
    for line in _entries(_typed_lines(session) if sys.stdin.isatty() else _piped_lines()):
        if line in (":quit", ":q", ":exit"):
            break
        try:
            if reply := session.run(line):
                click.echo(reply)
        except (SessionError, PolicyError) as error:
            click.echo(f"error: {error}", err=True)


def _entries(lines: Iterator[str]) -> Iterator[str]:
    """A line that ends with a backslash goes on in the next."""
    entry = ""
    for line in lines:
        entry += line.rstrip("\r\n")
        if entry.endswith("\\"):
            entry = entry[:-1] + "\n"
        else:
            yield entry.strip()
            entry = ""
    yield entry.strip()


def _piped_lines() -> Iterator[str]:
    return (line.decode("utf-8-sig", errors="replace") for line in sys.stdin.buffer)


def _typed_lines(session: Session) -> Iterator[str]:
    with suppress(ImportError):  # Windows has no readline
        _complete_from(session)
    click.echo(f"{session.title}. Type an expression, or :help. Tab completes.")
    while True:
        try:
            yield input("> ")
        except KeyboardInterrupt:
            click.echo()
        except EOFError:
            click.echo()
            return


def _complete_from(session: Session) -> None:
    import readline

    matches: list[str] = []

    def complete(prefix: str, position: int) -> str | None:
        if position == 0:
            commands = [f":{name}" for name in COMMANDS if f":{name}".startswith(prefix)]
            matches[:] = commands if prefix.startswith(":") else session.completions(prefix)
        return matches[position] if position < len(matches) else None

    readline.set_completer_delims(" \t()[]{}<>=!&|+-*/,'\"")
    readline.set_completer(complete)
    readline.parse_and_bind("bind ^I rl_complete" if "libedit" in (readline.__doc__ or "") else "tab: complete")
