"""Policy tests: reading them, running them, and what they cover. Nothing here needs Django."""

from evaluator.testing.reading import is_test_document, read_tests
from evaluator.testing.running import Report, Result, run_tests

__all__ = ["Report", "Result", "is_test_document", "read_tests", "run_tests"]
