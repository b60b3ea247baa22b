"""Finds the repository, commit, pull request and commit authors of the policy set that is being pushed."""

import os
import re
from contextlib import chdir, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from console.cli.git.hosts import Job, job_in, merged_pull_request, web_address
from console.cli.git.program import GitError, git
from console.cli.git.revisions import GitPath, paths_behind, read_revision
from evaluator.formats.documents import SetError, digest

# How many of the set's latest commits are read in search of the live content. Past that, all of its history counts.
_COMMITS_SEARCHED = 50
_AUTHORS = "--format=%ae%n%aE%n%(trailers:key=Co-authored-by,valueonly,unfold)"


@dataclass(frozen=True)
class Provenance:
    """Where a set came from, in the API's terms. A part that is not known is empty."""

    repository: str = ""
    commit: str = ""
    pull_request: str = ""
    commit_authors: tuple[str, ...] = ()
    uncommitted: bool = False
    # Why some who wrote it may be missing from `commit_authors`.
    gap: str = ""


def provenance_of(source: Path | GitPath, content: str, live: str | None) -> Provenance:
    """`content` is the set's digest. The authors are those of the commits since the set had the digest `live`."""
    job = job_in(os.environ)
    folder, in_git = _located(source)
    try:
        with chdir(folder):
            return _from_git(in_git, content, live, job)
    except (GitError, OSError) as error:
        if job is None:
            # Git is absent, or refuses to read the repository, or the set is in none.
            is_in_one = any((one / ".git").exists() for one in (folder, *folder.parents))
            return Provenance(gap=f"Git cannot read its history ({error})" if is_in_one else "")
        return Provenance(job.repository, job.commit, job.pull_request, gap=f"Git cannot read its history ({error})")


def _located(source: Path | GitPath) -> tuple[Path, GitPath]:
    """The folder in which to run Git, and the set as a path at a revision. What is not committed is held to HEAD."""
    if isinstance(source, GitPath):
        return Path.cwd(), replace(source, revision=source.revision or "HEAD")
    path = source.resolve()
    return (path, GitPath("HEAD", ".")) if path.is_dir() else (path.parent, GitPath("HEAD", f"./{path.name}"))


def _from_git(source: GitPath, content: str, live: str | None, job: Job | None) -> Provenance:
    if not (commit := _commit(source.revision)):
        raise GitError(f"{source.revision} is not a commit")
    source = GitPath(commit, source.from_root)
    remote = _remote()
    # A job may check out a second repository, of which its variables say nothing.
    if job and remote and remote != job.repository and not _commit(job.commit):
        job = None
    repository = job.repository if job else remote
    pull_request = job.pull_request if job and commit == _commit("HEAD") else ""
    message = git("log", "--max-count=1", "--no-show-signature", "--format=%B", commit, "--")
    pull_request = pull_request or merged_pull_request(repository, message, is_github=bool(job and job.is_github))
    authors, gap = _authors(source, live)
    return Provenance(repository, commit, pull_request, authors, _digest_at(source) != content, gap)


def _commit(revision: str) -> str:
    """The commit's full name, or nothing if the repository has no such commit."""
    try:
        return git("rev-parse", "--verify", "--quiet", "--end-of-options", f"{revision}^{{commit}}")
    except GitError as error:
        if str(error):
            raise
        return ""


def _remote() -> str:
    """The address of `origin`, or of the only remote. A path on this machine is of no use to anyone else."""
    names = git("remote").splitlines()
    if "origin" not in names and len(names) != 1:
        return ""
    address = git("remote", "get-url", "--", "origin" if "origin" in names else names[0])
    return web_address(address) if re.match(r"(?!file:)[^/\s]{2,}:(?!:)", address) else ""


def _authors(source: GitPath, live: str | None) -> tuple[tuple[str, ...], str]:
    paths = [f":(top,literal){path}" if path else ":/" for path in paths_behind(source)]
    commits = git("rev-list", "--topo-order", source.revision, "--", *paths).split()
    if not commits:
        return (), "no commit holds it"
    searched = commits[:_COMMITS_SEARCHED] if live else []
    since = next((one for one in searched if _digest_at(replace(source, revision=one)) == live), None)
    span = [source.revision, *([f"^{since}"] if since else [])]
    lines = git("log", "--no-show-signature", _AUTHORS, *span, "--", *paths).splitlines()
    addresses = {line.rpartition("<")[2].partition(">")[0].strip().lower() for line in lines}
    found = sorted(one for one in addresses if "@" in one and one.isprintable() and len(one) <= 254)
    is_cut = not _shallow_commits().isdisjoint(git("rev-list", *span, "--").split())
    return tuple(found), "the clone is too shallow to reach what is live" if is_cut else ""


def _shallow_commits() -> set[str]:
    """The commits whose parents a shallow clone lacks."""
    with suppress(FileNotFoundError):
        return set(Path(git("rev-parse", "--git-path", "shallow")).read_text().split())
    return set()


def _digest_at(source: GitPath) -> str | None:
    with suppress(SetError):
        return digest(read_revision(source) or {})
    return None
