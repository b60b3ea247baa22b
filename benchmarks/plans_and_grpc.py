"""Compare the real Cerbos with Countersign on the workload's query plans, over HTTP, and on its checks, over gRPC.

usage: python -m benchmarks.plans_and_grpc [--rounds 4] [--seconds 2] [--kinds 200]

Needs wrk on PATH, the `grpc` extra, and COUNTERSIGN_TEST_CERBOS naming the Cerbos binary. Countersign checks keys and
logs every decision; Cerbos runs without its audit log. The load shares the machine with both, so each route also has
the processor time that the server's processes took for a call. That is read from /proc, so it needs Linux.
"""

import argparse
import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import grpc
import orjson
from cerbos.request.v1.request_pb2 import CheckResourcesRequest
from cerbos.response.v1.response_pb2 import CheckResourcesResponse
from google.protobuf.json_format import ParseDict

from benchmarks import grpc_load, workload, wrk
from benchmarks.against_cerbos import BATCH, KINDS, deployed, in_turns, paused, requests, show
from benchmarks.scim_writes import cpu_seconds
from benchmarks.simulation import family_of, in_parts
from tests.differential.peer import check_resources, entity_of, serving_cerbos
from tests.evaluator.plans.reading import filter_selects
from tests.support.servers import children_of, free_port, running_server

PLAN, CHECK = "/api/plan/resources", "/cerbos.svc.v1.CerbosService/CheckResources"
# For each route: the requests that the load goes round, and those on which the engines must first agree.
LOADED, COMPARED = 20_000, 500


def plan_call(request):
    resource = {"kind": request["resource"]["type"], "scope": request["resource"]["properties"]["cerbos.scope"]}
    return {"action": request["action"]["name"], "principal": entity_of(request["subject"]), "resource": resource}


def checked_at(port, key, messages):
    with grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
        check = channel.unary_unary(CHECK, response_deserializer=CheckResourcesResponse.FromString)
        replies = [check(message, metadata=[("authorization", f"Bearer {key}")]) for message in messages]
    return [dict(result.actions) for reply in replies for result in reply.results]


def compare(title, loads, pids, given):
    """Prints a route's rows. Each pair of arguments has Cerbos' first."""
    processes = family_of(pids[1])

    def turn(side):
        before = cpu_seconds(pids[side])
        with paused([] if side else processes):
            result = loads[side](given.seconds)
        return result.per_second, (cpu_seconds(pids[side]) - before) / result.calls * 1e6

    # A round that warms both up is left out.
    _, *pairs = in_turns(1 + given.rounds, partial(turn, 0), partial(turn, 1))
    show(f"{title}: calls a second", [[rate for rate, _ in pair] for pair in pairs], 0)
    show(f"{title}: server CPU for a call, µs", [[cpu for _, cpu in pair] for pair in pairs], 0, less_is_better=True)


def measure_plans(cerbos, application, pids, folder, given):
    server, key, asked = application.server, application.key, list(requests(LOADED, given.kinds))
    # Cerbos has dropped the idle connection by now, and the next request opens another.
    cerbos.close()
    for request in asked[:COMPARED]:
        cerbos.request("POST", PLAN, orjson.dumps(call := plan_call(request)))
        replies = orjson.loads(cerbos.getresponse().read()), server.call("POST", PLAN, call, key).body
        if len({filter_selects(one["filter"], request["resource"]["properties"]) for one in replies}) > 1:
            sys.exit(f"The two engines' plans disagree on {request}")
    (file := folder / "bodies").write_bytes(b"\n".join(orjson.dumps(plan_call(one)) for one in asked))
    loads = [partial(wrk.load, url + PLAN, file, key) for url in (f"http://127.0.0.1:{cerbos.port}", server.url)]
    compare("PlanResources over HTTP", loads, pids, given)


def measure_checks(size, ports, key, pids, given):
    calls = map(check_resources, in_parts(requests(LOADED, given.kinds), size))
    messages = [ParseDict(call, CheckResourcesRequest()).SerializeToString() for call in calls]
    title = f"CheckResources over gRPC, {f'batches of {size}' if size > 1 else 'single'}"
    theirs, ours = (checked_at(port, key, messages[: COMPARED // size]) for port in ports)
    if theirs != ours:
        sys.exit(f"The two engines disagree on {title}")
    compare(title, [partial(grpc_load.load, port, CHECK, messages, key) for port in ports], pids, given)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=4, help="for each figure")
    parser.add_argument("--seconds", type=int, default=2, help="of load in each turn")
    parser.add_argument("--kinds", type=int, default=KINDS, help="of resource, with four policies each")
    given, binary = parser.parse_args(), os.environ.get("COUNTERSIGN_TEST_CERBOS")
    if not binary or not shutil.which("wrk"):
        parser.error("this needs wrk on PATH, and COUNTERSIGN_TEST_CERBOS naming the Cerbos binary")
    with tempfile.TemporaryDirectory() as scratch:
        folder, ports = Path(scratch), (free_port(), free_port())
        theirs, ours = (f"127.0.0.1:{port}" for port in ports)
        workload.write_policies(folder / "policies", given.kinds, changed=False)
        with serving_cerbos(binary, folder / "policies", {}, folder, server={"grpcListenAddr": theirs}) as cerbos:
            (cerbos_pid,) = children_of(os.getpid())
            with running_server(folder / "server", options=(f"--grpc={ours}",)) as server:
                application, pids = deployed(server, folder / "policies"), (cerbos_pid, server.process.pid)
                print(f"| Median and range of {given.rounds} | Cerbos | Countersign | Times as fast |")
                print("| --- | ---: | ---: | ---: |")
                measure_plans(cerbos, application, pids, folder, given)
                for size in (1, BATCH):
                    measure_checks(size, ports, application.key, pids, given)
                if "left out" in server.output:
                    sys.exit("Countersign dropped log entries")


if __name__ == "__main__":
    main()
