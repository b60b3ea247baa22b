"""The product's settings, on a data folder and a database of this test run's own."""

import atexit
import gc
import os
import shutil
import sys
import tempfile

os.environ["COUNTERSIGN_DATA"] = tempfile.mkdtemp(prefix="countersign-tests-")
atexit.register(shutil.rmtree, os.environ["COUNTERSIGN_DATA"], ignore_errors=True)
os.environ.pop("COUNTERSIGN_KEYS", None)
# Containers often turn the byte-code cache off. Each of the many processes that tests start would compile our source.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# As in the `countersign` command: by default, much of the time goes on looking for garbage.
gc.set_threshold(20_000)

from console.settings import *  # noqa: E402, F403
from console.settings import DATA_FOLDER, DATABASES  # noqa: E402

# SQLite gets a file, since a database in memory does not lock as the real one does.
_on_sqlite = DATABASES["default"]["ENGINE"].endswith("sqlite3")
DATABASES["default"]["TEST"] = {
    "NAME": str(DATA_FOLDER / "test.sqlite3") if _on_sqlite else f"test_countersign_{os.getpid()}"
}
if _on_sqlite:
    # No test cuts the power, so none needs to wait for the disk.
    DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
# Only the servers that tests start use Redis. What is queued in this process stays in its own data folder.
REDIS_URL = ""
SOCIALACCOUNT_REQUESTS_TIMEOUT = 180
