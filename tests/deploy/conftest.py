import shutil

import pytest


@pytest.fixture(scope="session")
def program():
    """Finds a program on PATH, or skips. `.ci/run` provides them all."""
    return lambda name: shutil.which(name) or pytest.skip(f"{name} is not on PATH")
