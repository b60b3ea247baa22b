"""Reads a policy set from Git's `REVISION:PATH`, as if that revision were checked out. It writes nothing."""

import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from subprocess import Popen
from typing import NamedTuple

from console.cli.git.program import GitError, git, start
from evaluator.core.limits import DOCUMENT_BYTES, SET_BYTES
from evaluator.formats.documents import SetError, is_hidden, read_files, read_uploads

# As in Git, a colon between braces belongs to the revision: `main@{10:00}:policies`.
_ARGUMENT = re.compile(r"((?:[^:{]|\{[^}]*\})*):(.*)", re.DOTALL)
_LINK, _SUBMODULE = "120000", "160000"
_MOST_LINKS = 40


@dataclass(frozen=True)
class GitPath:
    """A path at a revision. An empty revision is the index: what is staged for the next commit."""

    revision: str
    path: str

    @classmethod
    def parse(cls, argument: str) -> "GitPath | None":
        found = _ARGUMENT.fullmatch(argument)
        return cls(found[1], found[2]) if found else None

    def __str__(self) -> str:
        return f"{self.revision}:{self.path}"

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    def is_file(self) -> bool:
        """Whether it names one file and not a folder. False if it is missing."""
        try:
            with _opened(self.revision) as snapshot:
                path, entries = snapshot.found(self.from_root)
                return path in entries
        except GitError:
            return False

    @cached_property
    def from_root(self) -> str:
        """As in Git, a path starts at the repository's root unless it begins with `./` or `../`."""
        folder = git("rev-parse", "--show-prefix") if self.path.partition("/")[0] in (".", "..") else ""
        path = posixpath.normpath(folder + self.path)
        if path.partition("/")[0] in ("", ".."):
            raise GitError("the path leads out of the repository")
        return "" if path == "." else path


class _Entry(NamedTuple):
    mode: str
    object_id: str


def read_revision(source: GitPath) -> dict[str, str] | None:
    """The documents of a folder, a zip or one file. None if the path is missing there. Raises SetError."""
    try:
        with _opened(source.revision) as snapshot:
            return snapshot.read(source.from_root)
    except GitError as error:
        raise SetError(f"{source}: {error}") from None


def paths_behind(source: GitPath) -> list[str]:
    """The paths from the root at which a commit can change the set: its own, and where its links lead."""
    with _opened(source.revision) as snapshot:
        return sorted({source.from_root, *snapshot.targets(source.from_root)})


@contextmanager
def _opened(revision: str) -> Iterator["_Snapshot"]:
    tree = _tree_of(revision)
    with start("cat-file", "--batch") as objects:
        yield _Snapshot(tree, objects)


def _tree_of(revision: str) -> str | None:
    if revision.startswith("-"):
        raise GitError("a revision cannot start with '-'")
    try:
        if not revision:
            git("rev-parse", "--git-dir")
            return None
        tree = git("rev-parse", "--verify", "--quiet", f"{revision}^{{tree}}")
    except GitError as error:
        if str(error):
            raise GitError(f"there is no such file, and Git cannot read it: {error}") from None
        tree = ""
    if not re.fullmatch(r"[0-9a-f]+", tree):
        raise GitError(f"unknown revision '{revision}'; a shallow clone or a CI job may have to fetch it first")
    return tree


class _Snapshot:
    """The files of one tree, or of the index. `objects` is a running `git cat-file --batch`."""

    def __init__(self, tree: str | None, objects: "Popen[bytes]") -> None:
        self._tree, self._objects = tree, objects

    def found(self, path: str) -> tuple[str, dict[str, _Entry]]:
        """Where a path leads, and the files at or under that."""
        entries = self._listed(path)
        if not entries or (path in entries and entries[path].mode in (_LINK, _SUBMODULE)):
            path = self._resolved(path)
            entries = self._listed(path)
        return path, entries

    def targets(self, path: str) -> list[str]:
        """Where a path leads, and where each link under it does."""
        path, entries = self.found(path)
        links = [name for name, entry in entries.items() if entry.mode == _LINK]
        return [path, *(self._resolved(name) for name in links if not is_hidden(name.removeprefix(f"{path}/")))]

    def read(self, path: str) -> dict[str, str] | None:
        name = posixpath.basename(path)
        path, entries = self.found(path)
        if path in entries:
            return read_uploads([(name, self._content(path, entries[path], SET_BYTES))])
        return read_files(self._files_under(path, entries)) if entries else None

    def _files_under(self, folder: str, entries: dict[str, _Entry]) -> Iterator[tuple[str, bytes]]:
        for path in sorted(entries, key=lambda path: path.split("/")):
            name, entry = path.removeprefix(f"{folder}/"), entries[path]
            if is_hidden(name):
                continue
            if entry.mode in (_LINK, _SUBMODULE):
                # As in a folder, a link to a file is followed and a link to a folder is not.
                target = self._resolved(path)
                if target not in self._everything:
                    if not self._listed(target):
                        raise GitError(f"{path} is a link to {target}, which is missing")
                    continue
                entry = self._everything[target]
            yield name, self._content(path, entry, DOCUMENT_BYTES)

    def _listed(self, path: str) -> dict[str, _Entry]:
        """The files at or under a path, by their paths from the root."""
        pattern = f":(top,literal){path}"
        if self._tree:
            listing = git("ls-tree", "-r", "-z", "--full-tree", self._tree, "--", *([pattern] if path else []))
        else:
            listing = git("ls-files", "--stage", "-z", "--full-name", "--", pattern)
        entries = {}
        for line in filter(None, listing.split("\0")):
            fields, _, name = line.partition("\t")
            mode, second, third = fields.split()
            if not self._tree and third != "0":
                raise GitError(f"{name} has a merge conflict")
            entries[name] = _Entry(mode, third if self._tree else second)
        return entries

    @cached_property
    def _everything(self) -> dict[str, _Entry]:
        return self._listed("")

    def _resolved(self, path: str) -> str:
        """Where a path leads once its links are followed."""
        done: list[str] = []
        left, links = path.split("/"), 0
        while left:
            part = left.pop(0)
            if part == "..":
                if not done:
                    raise GitError(f"{path} is a link that leads out of the repository")
                done.pop()
            elif part not in ("", "."):
                here = "/".join([*done, part])
                entry = self._everything.get(here)
                if entry and entry.mode == _SUBMODULE:
                    # Passing over it would hide every change to the policies in it.
                    raise GitError(f"{here} is a submodule, whose files are not in this repository")
                if not entry or entry.mode != _LINK:
                    done.append(part)
                    continue
                target, links = os.fsdecode(self._content(here, entry, DOCUMENT_BYTES)), links + 1
                if target.startswith("/"):
                    raise GitError(f"{path} is a link that leads out of the repository")
                if links > _MOST_LINKS:
                    raise GitError(f"{path} is a link that leads round in a circle")
                left[:0] = target.split("/")
        return "/".join(done)

    def _content(self, path: str, entry: _Entry, limit: int) -> bytes:
        """Cut just past `limit`, so that a huge file cannot fill memory."""
        requests, replies = self._objects.stdin, self._objects.stdout
        assert requests and replies
        requests.write(f"{entry.object_id}\n".encode())
        requests.flush()
        header = replies.readline().split()
        if header[1:2] != [b"blob"]:
            raise GitError(f"the content of {path} is missing from the repository")
        size = int(header[2])
        content = replies.read(min(size, limit + 1))
        left = size - len(content) + len(b"\n")
        while left:
            if not (passed := replies.read(min(left, DOCUMENT_BYTES))):
                raise GitError(f"the content of {path} is damaged in the repository")
            left -= len(passed)
        return content
