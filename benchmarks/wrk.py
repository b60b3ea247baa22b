"""HTTP load from wrk, in which each call takes the next body from a file."""

import re
import subprocess
from pathlib import Path
from typing import NamedTuple

CONNECTIONS = 16
_SCRIPT = """
local calls, position, pause = {}, 0, tonumber(os.getenv("PAUSE_MS"))
function init(arguments)
  local headers = {["Content-Type"] = "application/json", ["Authorization"] = "Bearer " .. arguments[2]}
  for line in io.lines(arguments[1]) do calls[#calls + 1] = wrk.format("POST", nil, headers, line) end
end
function request()
  position = position % #calls + 1
  return calls[position]
end
if pause > 0 then function delay() return math.random(2 * pause - 1) end end
function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print("result", summary.requests, summary.duration, latency:percentile(99), failed)
end
"""


class Load(NamedTuple):
    calls: int
    per_second: float
    p99_ms: float


def load(url: str, bodies: Path, key: str, seconds: int, pause_ms: int = 0) -> Load:
    """With a pause, each connection waits about that long between calls, which sets the offered load."""
    script = bodies.with_name("load.lua")
    script.write_text(_SCRIPT)
    call = ["env", f"PAUSE_MS={pause_ms}", "wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "-s", str(script), url]
    output = subprocess.run([*call, "--", str(bodies), key], capture_output=True, text=True, check=True).stdout
    found = re.search(r"result\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)", output)
    if not found or int(found[4]):
        raise RuntimeError(f"calls failed under load:\n{output}")
    calls, microseconds, p99 = map(int, found.groups()[:3])
    return Load(calls, calls / microseconds * 1e6, p99 / 1000)
