from pathlib import Path

import pytest

from console.cli.git.hosts import merged_pull_request, web_address
from console.cli.git.provenance import Provenance, provenance_of
from console.cli.git.revisions import GitPath
from evaluator.core.repository_addresses import is_link
from evaluator.formats.documents import digest, read_path

GITHUB = {"GITHUB_ACTIONS": "true", "GITHUB_SERVER_URL": "https://hub.example", "GITHUB_REPOSITORY": "acme/policies"}
GITLAB = {"GITLAB_CI": "true", "CI_PROJECT_URL": "https://lab.example/fork/policies", "CI_MERGE_REQUEST_IID": "7"}


@pytest.fixture(autouse=True)
def job(monkeypatch):
    """Sets a CI job's variables. Until then there are none, even where the tests run in one."""
    monkeypatch.delenv("GITHUB_ACTIONS", raising=False), monkeypatch.delenv("GITLAB_CI", raising=False)
    return lambda variables: [monkeypatch.setenv(*pair) for pair in variables.items()]


def commit_as(repository, name, files, under="policies", message="Change"):
    repository.write(files, under)
    repository.git("add", "--all")
    repository.git("commit", f"--author={name} <{name}@corp.example>", f"--message={message}")
    return repository.git("rev-parse", "HEAD")


def found(folder="policies", live=None):
    return provenance_of(Path(folder), digest(read_path(Path(folder))), live and digest(live))


def names(provenance):
    return [address.partition("@")[0] for address in provenance.commit_authors]


@pytest.mark.parametrize(
    ("remote", "address"),
    [
        ("https://gitlab-ci-token:secret@lab.example/a/b.git", "https://lab.example/a/b"),
        ("https://secret@lab.example:8443/a/b/", "https://lab.example:8443/a/b"),
        ("https://me:se/cr@et@lab.example/a/b", "https://lab.example/a/b"),
        ("https://me:se#c?ret@lab.example/a/b?private_token=secret", "https://lab.example/a/b"),
        ("git@github.com:a/b.git", "https://github.com/a/b"),
        ("ssh://git@gitlab.com/a/b.git", "https://gitlab.com/a/b"),
        ("ssh://me:secret@git.example:2222/a/b.git", "ssh://git.example:2222/a/b.git"),
        ("me@git.example:a/b.git", "git.example:a/b.git"),
    ],
)
def test_a_remote_loses_its_credentials(remote, address):
    assert web_address(remote) == address
    assert is_link(address) == address.startswith("https://")


def test_only_plain_web_addresses_are_links():
    assert not any(map(is_link, ["javascript://x/%0aalert(1)", "//x.example", "https://a\\b", "https://", "data:,x"]))


@pytest.mark.parametrize(
    ("repository", "message", "link"),
    [
        ("https://github.com/a/b", "Merge pull request #12 from a/c\n\nText", "/pull/12"),
        ("https://github.com/a/b", "Undo (#3) for now (#12)\n\nText", "/pull/12"),
        ("https://github.com/a/b", "Text\n\nAs in (#12)", ""),
        ("https://git.example/a/b", "Text (#12)", ""),
        ("https://git.example/a/b", "Merge branch 'c'\n\nSee merge request a/b!7", "/-/merge_requests/7"),
        ("https://git.example/a/b", "Merge branch 'c'\n\nSee merge request a/other!7", ""),
    ],
)
def test_a_merge_commit_names_its_pull_request(repository, message, link):
    assert merged_pull_request(repository, message, is_github=False) == (link and repository + link)


def test_the_authors_are_those_who_changed_the_set_since_it_had_the_live_content(repository):
    commit_as(repository, "first", {"a.yaml": "1"})
    commit_as(repository, "second", {"a.yaml": "2"}, message="Change\n\nCo-authored-by: Pair <Pair@corp.example>")
    commit_as(repository, "unrelated", {"app.py": ""}, under="source")
    head = commit_as(repository, "third", {"b.yaml": "3"})
    assert names(found(live={"a.yaml": "1"})) == ["pair", "second", "third"]
    assert names(found(live={"a.yaml": "2"})) == ["third"]
    assert names(found(live={"a.yaml": "never committed"})) == names(found()) == ["first", "pair", "second", "third"]
    assert (found().commit, found().uncommitted, found().gap) == (head, False, "")
    repository.write({"b.yaml": "4"})
    assert found().uncommitted
    earlier = provenance_of(GitPath("HEAD~3", "policies"), digest({"a.yaml": "1"}), None)
    assert (earlier.commit, names(earlier)) == (repository.git("rev-parse", "HEAD~3"), ["first"])


def test_whoever_changes_the_target_of_a_link_is_an_author(repository):
    repository.write({"a.yaml": "1"}), repository.write({"roles.yaml": "1"}, "shared")
    Path("policies/roles.yaml").symlink_to("../shared/roles.yaml")
    commit_as(repository, "first", {})
    commit_as(repository, "second", {"roles.yaml": "2"}, "shared")
    assert names(found(live={"a.yaml": "1", "roles.yaml": "1"})) == ["second"]


def test_a_shallow_clone_has_a_gap_unless_it_reaches_what_is_live(repository):
    for number in "123":
        commit_as(repository, f"author{number}", {"a.yaml": number})
    repository.git("clone", "--no-local", "--depth=2", ".", "../job")
    assert "too shallow" in found("../job/policies", live={"a.yaml": "1"}).gap
    reaching = found("../job/policies", live={"a.yaml": "2"})
    assert (reaching.gap, names(reaching), reaching.repository) == ("", ["author3"], "")


def test_a_job_describes_its_own_checkout_and_no_other(repository, job):
    commit_as(repository, "first", {"a.yaml": "1"})
    head = commit_as(repository, "first", {"a.yaml": "2"})
    repository.git("remote", "add", "origin", "https://x:secret@mirror.example/acme/policies.git")
    job(GITHUB | {"GITHUB_SHA": head, "GITHUB_REF": "refs/pull/12/merge"})
    assert found().pull_request == "https://hub.example/acme/policies/pull/12"
    assert provenance_of(GitPath("HEAD~1", "policies"), "", None).pull_request == ""
    job({"GITHUB_SHA": "0" * 40})
    assert (found().repository, found().pull_request) == ("https://mirror.example/acme/policies", "")


def test_outside_a_repository_only_a_job_has_something_to_report(tmp_path, job):
    assert found(tmp_path) == Provenance()
    job(GITLAB | {"CI_COMMIT_SHA": "a" * 40, "CI_MERGE_REQUEST_PROJECT_URL": "https://lab.example/acme/policies"})
    provenance = found(tmp_path)
    assert (provenance.repository, provenance.commit) == (GITLAB["CI_PROJECT_URL"], "a" * 40)
    assert provenance.pull_request == "https://lab.example/acme/policies/-/merge_requests/7"
    assert "Git cannot read" in provenance.gap
