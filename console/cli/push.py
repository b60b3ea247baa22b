"""`countersign push`: creates a draft on a console from local files."""

import re
import sys
from pathlib import Path
from typing import Any

import click
import orjson

from console.cli.git.hosts import web_address
from console.cli.git.provenance import Provenance, provenance_of
from console.cli.support import remote_options
from console.cli.support.errors import InputError
from console.cli.support.set_argument import POLICY_SET, SetSource, read_set
from console.client.api import RemoteApplication, RemoteError
from evaluator.core.repository_addresses import COMMIT, without_credentials
from evaluator.formats.documents import digest

# Submitting compiles and tests the set.
_SECONDS = 600
_RECENT = 100
_OPEN = ("DRAFT", "PENDING_APPROVAL", "APPROVED")


def _checked_commit(context: click.Context, option: click.Parameter, commit: str | None) -> str | None:
    if commit and not re.fullmatch(COMMIT, commit):
        raise click.BadParameter("a commit is 7 to 64 hexadecimal digits")
    return commit


@click.command("push")
@click.argument("path", type=POLICY_SET)
@remote_options.url
@remote_options.application
@remote_options.ca_file
@click.option("--token-file", type=remote_options.FILE, help="Holds a maker's token, in place of COUNTERSIGN_TOKEN.")
@click.option("--message", "-m", default="", help="What the change is for.")
@click.option("--submit", is_flag=True, help="Also submit the draft for review.")
@click.option("--repository", metavar="URL", help="Report this repository, in place of the CI job's or Git's.")
@click.option("--commit", metavar="SHA", callback=_checked_commit, help="Report this commit.")
@click.option("--pull-request", metavar="URL", help="Report this pull request or merge request.")
@click.option("--commit-author", "authors", metavar="EMAIL", multiple=True, help="Report this author too. Repeatable.")
@click.option("--json", "as_json", is_flag=True, help="Print the outcome as JSON.")
def command(
    path: SetSource,
    url: str,
    application: str,
    ca_file: str | None,
    token_file: Path | None,
    message: str,
    submit: bool,
    repository: str | None,
    commit: str | None,
    pull_request: str | None,
    authors: tuple[str, ...],
    as_json: bool,
) -> None:
    """Create a draft from a folder, a zip or one file. Pushing the same content again makes no second version.

    It reports the repository, commit, pull request and commit authors that Git and the CI job's variables give.

    Exit 1: the policies are wrong or a test failed. 2: the call is wrong. 3: the console is unavailable.
    """
    console = remote_options.connect(url, application, token_file, "token", _SECONDS, ca_file)
    documents = read_set(path)
    if not documents:
        raise InputError(f"{path} has no documents")
    try:
        settings, content = console.json("GET", ""), digest(documents)
        live, version = _existing(console, settings["deployed_version"], content)
        report = None
        # A console that predates the setting has no route for the report. A submitted version takes none.
        if "count_commit_authors" in settings and (version is None or version["state"] == "DRAFT"):
            found = provenance_of(path, content, live)
            if found.gap and settings["count_commit_authors"] and not authors:
                raise InputError(
                    f"{application} counts commit authors, and those of {path} are not all known: {found.gap}. "
                    "Push from a clone with the whole history, or name them with --commit-author."
                )
            report = _report(found, repository, commit, pull_request, authors)
        elif repository or commit or pull_request or authors:
            why = "the version is already submitted" if "count_commit_authors" in settings else "the console is too old"
            click.echo(f"The commit is not recorded, because {why}.", err=True)
        created = version is None
        if version is None:
            body = {"message": message.encode(errors="replace").decode(), "documents": documents}
            version = console.json("POST", "versions/", body)
        if report:
            console.call("POST", f"versions/{version['number']}/commits/", report | {"digest": content})
        version, problems = _advance(console, version, submit)
    except RemoteError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(remote_options.UNAVAILABLE if error.may_pass else 2)
    address = f"{console.url}/applications/{application}/versions/{version['number']}/"
    if as_json:
        outcome = {part: version[part] for part in ("number", "state", "digest")}
        click.echo(orjson.dumps(outcome | {"created": created, "url": address, "problems": problems}))
    else:
        for problem in problems:
            click.echo("{document}:{line}:{column}: {severity}: {message}".format_map(problem))
        state = version["state"].replace("_", " ").lower().replace("draft", "a draft")
        opening = "Created version {}, which is {}" if created else "Version {} has this content already, and is {}"
        click.echo(f"{opening.format(version['number'], state)}: {address}")
    if any(problem["severity"] == "error" for problem in problems):
        sys.exit(1)


def _report(
    found: Provenance, repository: str | None, commit: str | None, pull_request: str | None, authors: tuple[str, ...]
) -> dict[str, Any] | None:
    """What was found, under what the options say. An empty option leaves its part out."""
    report = {
        "repository": found.repository if repository is None else web_address(repository),
        "commit": found.commit if commit is None else commit,
        "pull_request": found.pull_request if pull_request is None else without_credentials(pull_request),
        "commit_authors": [*found.commit_authors, *authors],
    }
    if not any(report.values()):
        return None
    # Of another commit than the one that was read, nothing is known.
    is_same = bool(report["commit"]) and found.commit.startswith(str(report["commit"]).lower())
    return report | {"uncommitted": found.uncommitted and is_same}


def _existing(console: RemoteApplication, live: int | None, content: str) -> tuple[str | None, dict[str, Any] | None]:
    """The live digest, and the live version or one on its way there that has this content.

    So a job that is run again finds its own version.
    """
    versions = console.json("GET", f"versions/?page_size={_RECENT}")["results"]
    if live and all(version["number"] != live for version in versions):
        versions.append(console.json("GET", f"versions/{live}/"))
    same = [version for version in versions if version["digest"] == content]
    candidates = (one for one in same if one["number"] == live or (one["state"] in _OPEN and one["base"] == live))
    found = min(candidates, key=lambda version: (version["number"] != live, version["state"] == "DRAFT"), default=None)
    return next((one["digest"] for one in versions if one["number"] == live), None), found


def _advance(
    console: RemoteApplication, version: dict[str, Any], submit: bool
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Submit a draft if that is wanted. Returns the version as it then is, and its problems."""
    path = f"versions/{version['number']}/"
    if version["state"] != "DRAFT":
        return version, []
    if submit:
        try:
            version = console.json("POST", path + "submit/", {"digest": version["digest"]})
        except RemoteError as error:
            if not error.problems:
                raise RemoteError(f"version {version['number']} was not submitted: {error}", error.status) from None
            return version, error.problems
    return version, orjson.loads(console.call("GET", path + "problems/").body)
