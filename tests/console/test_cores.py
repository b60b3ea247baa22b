import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

SERVER_PROCESS = """
import os, pathlib, sys
from console.server.processes import keep_to_one_core
keep_to_one_core(int(sys.argv[1]), pathlib.Path(sys.argv[2]))
print(*sorted(os.sched_getaffinity(0)), flush=True)
sys.stdin.read()
"""


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="only Linux lets a process choose its cores")
def test_server_processes_take_a_core_each_only_if_there_is_one_for_each(tmp_path):
    def start(processes):
        call = [sys.executable, "-c", SERVER_PROCESS, str(processes), tmp_path / "scratch"]
        process = stack.enter_context(subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        return process, list(map(int, process.stdout.readline().split()))

    cores = sorted(os.sched_getaffinity(0))
    with ExitStack() as stack:
        assert start(len(cores) + 1)[1] == cores
        first, taken = start(len(cores))
        assert taken == cores[:1]
        assert start(len(cores))[1] == (cores[1:2] or cores)
        first.communicate()
        assert start(len(cores))[1] == taken
