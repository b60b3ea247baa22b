"""Random sets get the same decisions and outputs from us as from Cerbos. COUNTERSIGN_TEST_SEEDS sets how many."""

import json
import os

import pytest
import yaml

from evaluator import compile_set
from tests.differential.peer import running_cerbos
from tests.differential.random_sets import RandomSet

REQUESTS_PER_SET = 200


def distinct(outputs):
    return {json.dumps([output["src"], output.get("val")]).replace(".0", "") for output in outputs}


@pytest.mark.parametrize("seed", range(int(os.environ.get("COUNTERSIGN_TEST_SEEDS", "15"))))
def test_a_random_set_is_decided_as_cerbos_decides_it(seed, cerbos_binary, tmp_path):
    generated = RandomSet(seed)
    documents = {f"p{number:02}.yaml": yaml.safe_dump(policy) for number, policy in enumerate(generated.policies)}
    folder = tmp_path / "policies"
    folder.mkdir()
    for path, text in documents.items():
        (folder / path).write_text(text)
    ours = compile_set(documents | {"countersign.yaml": json.dumps(generated.settings)})

    with running_cerbos(cerbos_binary, folder, generated.settings, tmp_path) as ask_cerbos:
        for _ in range(REQUESTS_PER_SET):
            request = generated.request()
            decision, outputs = ask_cerbos(request)
            answer, explained = ours.decide(request), ours.decide(request, explain=True)
            case = json.dumps({"folder": str(folder), "request": request, "answer": answer})
            assert answer["decision"] == explained["decision"] == decision, case
            assert distinct(answer["context"].get("outputs", [])) == distinct(outputs), case
            assert "the evaluator failed" not in json.dumps([answer, explained]), case
