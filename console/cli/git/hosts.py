"""What GitHub and GitLab say of a repository: in a CI job's variables, its address and their merge commits."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from evaluator.core.repository_addresses import is_link, without_credentials

# Other hosts may serve their pages under another name than SSH, so their SSH addresses stay as they are.
_SSH_OF_A_PUBLIC_HOST = re.compile(r"^(?:ssh://)?(github\.com|gitlab\.com)(?::22/|[:/]/?)")
_GITHUB_MERGE = re.compile(r"Merge pull request #(\d+) from |[^\n]*\(#(\d+)\)(?:\n|$)")
_GITLAB_MERGE = re.compile(r"^See merge request (\S+)!(\d+)$", re.MULTILINE)


class Job(NamedTuple):
    """A CI job's own account of what it checked out."""

    repository: str
    commit: str
    pull_request: str
    is_github: bool


def job_in(variables: Mapping[str, str]) -> Job | None:
    def get(name: str) -> str:
        return variables.get(name, "")

    if get("GITHUB_ACTIONS") and get("GITHUB_REPOSITORY"):
        repository = web_address(f"{get('GITHUB_SERVER_URL') or 'https://github.com'}/{get('GITHUB_REPOSITORY')}")
        pull = re.match(r"refs/pull/(\d+)/", get("GITHUB_REF"))
        return Job(repository, get("GITHUB_SHA"), f"{repository}/pull/{pull[1]}" if pull else "", is_github=True)
    if get("GITLAB_CI") and get("CI_PROJECT_URL"):
        repository, number = web_address(get("CI_PROJECT_URL")), get("CI_MERGE_REQUEST_IID")
        # A merge request from a fork belongs to the project that it targets.
        target = web_address(get("CI_MERGE_REQUEST_PROJECT_URL")) or repository
        return Job(repository, get("CI_COMMIT_SHA"), number and f"{target}/-/merge_requests/{number}", is_github=False)
    return None


def web_address(remote: str) -> str:
    """A remote without its credentials, and as the address of its pages where that is known."""
    address = _SSH_OF_A_PUBLIC_HOST.sub(r"https://\1/", without_credentials(remote))
    return address.rstrip("/").removesuffix(".git") if is_link(address) else address


def merged_pull_request(repository: str, message: str, *, is_github: bool) -> str:
    """The pull request that a merge or squash commit's message names. A job that runs after the merge has no other."""
    if not is_link(repository):
        return ""
    if (found := _GITLAB_MERGE.search(message)) and repository.endswith(f"/{found[1]}"):
        return f"{repository}/-/merge_requests/{found[2]}"
    if (is_github or repository.startswith("https://github.com/")) and (found := _GITHUB_MERGE.match(message)):
        return f"{repository}/pull/{found[1] or found[2]}"
    return ""
