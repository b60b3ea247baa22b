"""Cleans the addresses of repositories and pull requests, for `push` before it sends them and again for the console."""

import re

COMMIT = "[0-9a-fA-F]{7,64}"
# A password may hold a slash or an at sign, so it runs to the last at sign that could end it.
_CREDENTIALS = re.compile(r"^(?P<scheme>[a-z][a-z0-9+.-]*://)?(?:[^/@]*:[^@]*@)?(?:[^/]*@)?", re.IGNORECASE)
_WEB = re.compile(r"https?://(?:[a-z0-9._-]+|\[[0-9a-f:]+\])(?::\d+)?(?:/[^\s\\]*)?", re.IGNORECASE)


def without_credentials(address: str) -> str:
    """Without a user and a password, and without a query or a fragment, where a token may be as well."""
    return re.split(r"[?#]", _CREDENTIALS.sub(r"\g<scheme>", address.strip(), count=1))[0]


def is_link(address: str) -> bool:
    """Whether a page may link to it: it is plain http or https."""
    return _WEB.fullmatch(address) is not None
