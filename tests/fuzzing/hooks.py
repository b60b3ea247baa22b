"""Schemathesis' hooks: they aim each generated call at things that exist, with the right role, and count replies."""

import atexit
import random
from collections import defaultdict

import schemathesis

from tests.fuzzing.recipes import GIVEN, prepared

_statuses = defaultdict(list)
_targets = {}
_chance = random.Random(0)


@schemathesis.hook
def before_call(context, case, kwargs):
    label = case.operation.label
    if label not in _targets:
        _targets[label] = prepared(label)
    target, turn = _targets[label], len(_statuses[label])
    case.headers["Authorization"] = f"Bearer {target['token']}"
    generated = case.path_parameters
    case.path_parameters = {name: target.get(name, "1") for name in generated}
    if turn % 10 == 9 and generated:
        last = max(generated, key=lambda name: case.operation.path.index(f"{{{name}}}"))
        case.path_parameters[last] = generated[last]
    # The first call is valid, and most of the others are valid but for one generated value.
    if turn % 3 != 2:
        case.query = _mixed(target.get("query", {}), case.query if turn else {})
        if "body" in target:
            case.body = _mixed(target["body"], case.body if turn else {})
            case.media_type = "multipart/form-data" if "upload" in target else "application/json"
        if "upload" in target:
            kwargs["files"] = target["upload"]
            kwargs["data"] = {name: str(value) for name, value in case.body.items() if name not in target["upload"]}
    if "/webhooks/" in label and case.operation.body:
        # No generated address is ever stored, so the server calls nothing but our receiver.
        case.body = (case.body if isinstance(case.body, dict) else {}) | {"url": GIVEN["receiver"]}
        case.media_type = "application/json"


@schemathesis.hook
def after_call(context, case, response):
    label = case.operation.label
    _statuses[label].append(response.status_code)
    if _targets[label]["is_used_up"] and response.status_code < 300:
        del _targets[label]


def _mixed(valid, generated):
    """`valid`, with one value at some depth taken from `generated`."""
    if isinstance(valid, dict):
        if not (isinstance(generated, dict) and generated):
            return dict(valid)
        name = _chance.choice(list(generated))
        return valid | {name: _part(valid.get(name), generated[name])}
    if valid and isinstance(valid, list) and generated and isinstance(generated, list):
        return [_part(valid[0], generated[0])]
    return generated


def _part(valid, generated):
    return _mixed(valid, generated) if valid and type(valid) is type(generated) else generated


@atexit.register
def _report():
    called = {label: statuses for label, statuses in _statuses.items() if statuses}
    refused = {label: statuses for label, statuses in called.items() if min(statuses) >= 300}
    everything = [status for statuses in called.values() for status in statuses]
    by_class = ", ".join(f"{sum(one // 100 == digit for one in everything):,} {digit}xx" for digit in (2, 4, 5))
    print(f"{len(called)} operations got {len(everything):,} calls: {by_class}.")
    print(f"{len(called) - len(refused)} operations had a 2xx.")
    for label, statuses in refused.items():
        print(f"No 2xx: {label} {sorted(set(statuses))}")
