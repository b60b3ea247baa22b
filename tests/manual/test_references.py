"""Whatever the manual names exists: links, source paths, commands, routes and variables."""

import re
import shlex
import tomllib
from functools import cache
from importlib import import_module
from itertools import product
from pathlib import Path

import click
import pytest
from django.urls import get_resolver

from console.cli import COMMANDS, countersign
from console.decisions.endpoints import DecisionEndpoints
from evaluator.languages import LANGUAGES
from tests.conftest import CHECKOUT
from tests.manual.examples import CHECKED, MANUAL, PAGES, anchor_of, examples_in, prose_of
from tests.support.routes import routes_under

# Their commands install the product and time it, so they are read and not run.
NOT_RUN = ("README.md", "performance.md")
# Written like routes, but they are folders, or parts of names in policies.
NO_ROUTES = {"testdata/", "keys/", "demo/", "documents/", "_schemas/", ".policies.countersign/", "role/", "appRole/"}
NO_ROUTES |= {"/", "//", "/a/", "/sandbox/"}
# What an audit event's signature begins with.
SIGNED_WORDS = "countersign audit event"
# The product sets these for its own processes.
INTERNAL_VARIABLES = {"COUNTERSIGN_DEMO", "COUNTERSIGN_LISTENING_AT"}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def spans_in(page):
    return re.findall(r"`([^`]+)`", prose_of(page))


@cache
def whole_manual():
    return "".join(page.read_text() for page in PAGES)


@each_page
def test_every_example_has_a_test(page):
    # Importing a test module adds its examples to CHECKED.
    for path in Path(__file__).parent.glob("test_*.py"):
        import_module(f"tests.manual.{path.stem}")
    unchecked = [one for one in examples_in(page) if one not in CHECKED]
    assert [one for one in unchecked if not (page.name in NOT_RUN and one.kind == "sh")] == [], "add it to tests/manual"


@each_page
def test_every_link_leads_somewhere(page):
    prose = re.sub(r"`[^`\n]*`(?!\])", "", prose_of(page))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            assert anchor in map(anchor_of, re.findall(r"^#+ (.*)", prose_of(target), re.MULTILINE)), (path, anchor)


def test_every_source_file_exists():
    spans = [span for page in PAGES for span in spans_in(page)]
    files = [span for span in spans if re.fullmatch(r"(\w+/)+\w+\.(py|txt)", span)]
    assert len(files) > 10
    assert [file for file in files if not (CHECKOUT / file).is_file()] == []


def first_cells_under(heading):
    """The names in the first column of a section's table in development.md, row by row."""
    section = (MANUAL / "development.md").read_text().partition(f"# {heading}\n")[2].partition("\n#")[0]
    return [re.findall(r"`(\w+)`", cell) for cell in re.findall(r"^\| (`[^|]*)", section, re.MULTILINE)]


def test_the_layers_are_those_of_the_contract():
    contracts = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    (layers,) = [one["layers"] for one in contracts if one.get("containers") == ["evaluator"]]
    assert first_cells_under("The evaluator's layers") == [layer.split(" | ") for layer in layers]


def test_the_file_names_are_those_that_every_language_has():
    folders = [CHECKOUT / "evaluator" / "languages" / name for name in LANGUAGES]
    shared = set.intersection(*({path.stem for path in folder.glob("[a-z]*")} for folder in folders))
    assert {name for row in first_cells_under("File names") for name in row} == shared


def command_of(words):
    """The command that the first words name, and the words that are left."""
    command = countersign
    while isinstance(command, click.Group) and words and not words[0].startswith("-"):
        command = command.get_command(click.Context(command), words[0])
        assert command, words
        words = words[1:]
    return command, words


def options_of(command):
    shown = [one for one in command.params if isinstance(one, click.Option) and not one.hidden]
    return {name for one in shown for name in (*one.opts, *one.secondary_opts)}


@pytest.mark.parametrize("page", [page for page in PAGES if page.name in NOT_RUN], ids=lambda page: page.name)
def test_the_commands_that_are_not_run_are_understood(page, monkeypatch):
    monkeypatch.setattr(click.Path, "convert", lambda self, value, *_: value)
    for line in (line for one in examples_in(page) for line in one.text.replace("\\\n", "").splitlines()):
        match shlex.split(line, comments=True):
            case ["countersign", *words]:
                command, rest = command_of(words)
                command.make_context(command.name, rest)
            case ["make", target]:
                assert f"\n{target}:" in (CHECKOUT / "Makefile").read_text()
            case ["pip", "install", wanted]:
                assert f"\n{wanted.strip('.[]')} = [" in (CHECKOUT / "pyproject.toml").read_text()
            case ["python", "-m", module, *_]:
                assert (CHECKOUT / f"{module.replace('.', '/')}.py").exists()
            case words:
                assert not words


@each_page
def test_every_command_in_the_prose_has_its_options(page):
    for span in spans_in(page):
        if re.match(rf"countersign |({'|'.join(COMMANDS)}) .*--", span) and span != SIGNED_WORDS:
            command, rest = command_of(span.removeprefix("countersign ").split())
            assert set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", " ".join(rest))) <= options_of(command) | {"--help"}, (
                span
            )


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_explained_by_help(name):
    command, _ = command_of([name])
    for one in getattr(command, "commands", {name: command}).values():
        assert [
            option.name
            for option in one.params
            if isinstance(option, click.Option) and not (option.help or option.hidden)
        ] == []


def test_every_command_is_in_the_reference():
    first_cells = "".join(re.findall(r"^\| ([^|]*)", (MANUAL / "reference/command-line.md").read_text(), re.MULTILINE))
    assert sorted(re.findall(r"`([\w-]+)`", first_cells)) == sorted(COMMANDS)


def test_the_manual_and_the_product_name_the_same_variables():
    sources = [path for folder in ("console", "policies", "evaluator") for path in (CHECKOUT / folder).rglob("*.py")]
    text = "".join(path.read_text() for path in sources)
    read, named = (set(re.findall(r"COUNTERSIGN_[A-Z_]*[A-Z]\b", one)) for one in (text, whole_manual()))
    read |= {f"COUNTERSIGN_OIDC_{name}" for name in re.findall(r'\bsetting\("([A-Z_]+)"', text)}
    assert read - INTERNAL_VARIABLES == {name for name in named if not name.startswith("COUNTERSIGN_TEST_")}


@cache
def routes():
    """Each as its segments, with `*` for a parameter."""
    paths = [*routes_under(get_resolver().url_patterns, "/"), *DecisionEndpoints(None)._routes]
    return [re.sub(r"<[^>]*>", "*", path).strip("/").split("/") for path in paths]


def spellings(written):
    """`{a,b}` is either, and `{slug}`, `SLUG`, `3` and `csv` are parameters."""
    for segments in product(*(part.strip("{}").split(",") if "," in part else [part] for part in written.split("/"))):
        yield [
            re.sub(r"^(\{\w+\}|[A-Z]+|\d+|json|yaml|csv|xlsx)$", "*", one) for one in segments if one not in ("", "…")
        ]


def is_route(segments, is_from_root):
    """The manual leaves out what a section's routes begin with, and names such beginnings too."""
    return any(
        route[start : start + len(segments)] == segments
        for route in routes()
        for start in range(1 if is_from_root else len(route))
    )


def is_folder(path):
    return any((CHECKOUT / top / path).is_dir() for top in ("", "console", "policies", "evaluator"))


@each_page
def test_every_route_exists(page):
    for span in spans_in(page):
        method, path = re.match(r"(?:(GET|POST|PUT|PATCH|DELETE) )?([^?]*)", span).groups()
        is_like_one = re.fullmatch(r"[\w{},…/.-]*/|/(api|access|logs|_cerbos)/\S*|/(readyz|metrics)", path)
        if method or (is_like_one and path not in NO_ROUTES and not is_folder(path.lstrip("/"))):
            assert all(is_route(one, path.startswith("/")) for one in spellings(path)), span


def test_the_contents_list_every_page_once():
    listed = re.findall(r"\]\(([^)]+)\)", (MANUAL / "README.md").read_text())
    pages = [path.relative_to(MANUAL).as_posix() for path in MANUAL.rglob("*.md") if path.name != "README.md"]
    assert sorted(listed) == sorted(pages)
