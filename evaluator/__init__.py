"""Decides, explains and simulates. Importing this package needs neither Django nor a database."""

from evaluator.directory import Directory, DirectoryError
from evaluator.documents import SetError
from evaluator.policy_set import PolicySet, check_set, compile_set, load
from evaluator.problems import PolicyError, Problem
from evaluator.request import RequestError

__all__ = [
    "Directory",
    "DirectoryError",
    "PolicyError",
    "PolicySet",
    "Problem",
    "RequestError",
    "SetError",
    "check_set",
    "compile_set",
    "load",
]
