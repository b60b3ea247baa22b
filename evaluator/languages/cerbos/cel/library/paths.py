"""Cerbos' file path functions, which read Unix and Windows paths alike without touching a disk."""

import posixpath
import re
from typing import Any, Literal, NamedTuple

from evaluator.expressions.values import EvaluationError
from evaluator.languages.cerbos.cel.library.bounds import check_text_length
from evaluator.languages.cerbos.cel.library.globs import glob_matches
from evaluator.languages.cerbos.cel.library.registry import define, either, function
from evaluator.languages.cerbos.cel.library.strings import only_strings
from evaluator.languages.cerbos.cel.types import BOOL, STRING, list_of

_DRIVE = re.compile(r"[A-Za-z]:")
_VOLUME = re.compile(r"[A-Za-z]:|\\\\[^\\]+\\[^\\]+")
_PART = function(STRING, returns=STRING)


class _Path(NamedTuple):
    """A path cleaned and written with slashes, and the style to write it back in."""

    text: str
    style: Literal["unix", "windows", "drive", "share"]

    def restyled(self, text: str) -> str:
        if self.style == "unix":
            return text
        text = text.replace("/", "\\")
        if self.style == "share":
            return "\\" + text
        return text.removeprefix("\\") if self.style == "drive" else text


def _clean(text: str) -> str:
    """Not posixpath.normpath, which keeps two leading slashes and in some releases stops at a NUL."""
    root = "/" if text.startswith("/") else ""
    names: list[str] = []
    for name in text.split("/"):
        if name == ".." and names and names[-1] != "..":
            names.pop()
        elif name not in ("", ".") and not (name == ".." and root):
            names.append(name)
    return root + "/".join(names) or "."


def _read(path: str) -> _Path:
    slashed = path.replace("\\", "/")
    if path.startswith("\\\\"):
        return _Path(_clean(slashed), "share")
    if _DRIVE.match(path):
        if len(path) > 2 and "\\" not in path:
            raise EvaluationError(f"unsupported Windows path {path[:80]!r}")
        return _Path(_clean("/" + slashed), "drive")
    return _Path(_clean(slashed), "windows" if "\\" in path else "unix")


@define("basePath", _PART)
def _base(path: str) -> str:
    return _read(path).text.rpartition("/")[2] or "/"


@define("extPath", _PART)
def _extension(path: str) -> str:
    _, dot, extension = _base(path).rpartition(".")
    return dot + extension if dot else ""


@define("dirPath", _PART)
def _directory(text: str) -> str:
    path = _read(text)
    if path.style == "share" and text.count("\\") == 3:
        return path.restyled(path.text)
    if path.style == "drive" and len(text) <= 3:
        return path.restyled(path.text) + "\\"
    parent, slash, _ = path.text.rpartition("/")
    if path.style == "unix":
        return _clean(parent + slash)
    if not slash:
        raise EvaluationError(f"the path {text[:80]!r} has no directory")
    return path.restyled(parent)


@define("volumeName", _PART)
def _volume(path: str) -> str:
    volume = _VOLUME.match(path)
    return volume[0] if volume else ""


@define("joinPath", function(list_of(STRING), returns=STRING))
def _join(items: list[Any]) -> str:
    texts = only_strings("joinPath", items)
    if len(texts) < 2:
        return "".join(texts)
    check_text_length(sum(map(len, texts)) + len(texts))
    paths = [_read(text) for text in texts]
    return paths[0].restyled(_clean("/".join(path.text for path in paths)))


@define("relPath", function(STRING, STRING, returns=STRING))
def _relative(base_text: str, target_text: str) -> str:
    base, target = _read(base_text), _read(target_text)
    if base.text == target.text:
        return "."
    up = [] if base.text == "." else [name for name in base.text.split("/") if name]
    down = [name for name in target.text.split("/") if name]
    shared = len(posixpath.commonprefix([up, down]))
    if base.text.startswith("/") != target.text.startswith("/") or up[shared : shared + 1] == [".."]:
        raise EvaluationError(f"cannot make {target_text[:80]!r} relative to {base_text[:80]!r}")
    steps = _clean("/".join([".."] * (len(up) - shared) + down[shared:]))
    return steps if target.style == "unix" else steps.replace("/", "\\")


@define("pathHasPrefix", *either(STRING, STRING, returns=BOOL))
def _has_prefix(path: str, prefix: str) -> bool:
    """As in Cerbos, a hidden file directly under the prefix does not count."""
    return path == prefix or not _relative(prefix, path).startswith(".")


@define("pathMatch", *either(STRING, STRING, returns=BOOL))
def _matches(path: str, pattern: str) -> bool:
    return glob_matches(_read(path).text, _read(pattern).text)


@define("pathMatchAnyOf", *either(STRING, list_of(STRING), returns=BOOL))
def _matches_any(path: str, patterns: list[Any]) -> bool:
    return any(_matches(path, pattern) for pattern in only_strings("pathMatchAnyOf", patterns))
