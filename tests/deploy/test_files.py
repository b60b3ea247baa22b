"""Each file in deploy/ passes the validator of the program that reads it. No container is built or run."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import click
import pytest
import yaml

from console.cli import countersign
from tests.conftest import CHECKOUT
from tests.deploy.shipped import DEPLOY, instruction, run

UNITS = sorted((DEPLOY / "systemd").glob("*.service"))


def assert_is_understood(words):
    name, *options = words
    countersign.get_command(click.Context(countersign), name).make_context(name, options)


@pytest.fixture
def compose_config(program, tmp_path):
    """Runs `config`, which needs no engine, on a copy with the example's settings and the given password."""
    has_plugin = shutil.which("docker") and run("docker", "compose", "version").returncode == 0
    command = ["docker", "compose"] if has_plugin else [program("docker-compose")]
    folder = shutil.copytree(DEPLOY, tmp_path / "deploy")

    def config(password):
        example = (DEPLOY / "compose.env.example").read_text()
        (folder / ".env").write_text(example.replace("POSTGRES_PASSWORD=", f"POSTGRES_PASSWORD={password}"))
        return run(*command, "--file", "compose.yaml", "config", cwd=folder, env={"PATH": os.environ["PATH"]})

    return config


def test_compose_joins_the_services_and_publishes_only_the_proxy(compose_config):
    done = compose_config("s3cret")
    assert done.returncode == 0, done.stdout
    services = yaml.safe_load(done.stdout)["services"]
    server, worker = services["server"], services["worker"]
    assert [name for name, service in services.items() if "ports" in service] == ["proxy"]
    assert (server["environment"], server["volumes"]) == (worker["environment"], worker["volumes"])
    assert server["environment"]["DATABASE_URL"] == "postgres://countersign:s3cret@postgres/countersign"
    assert services["postgres"]["environment"]["POSTGRES_PASSWORD"] == "s3cret"
    assert server["environment"]["COUNTERSIGN_HOSTS"] == services["proxy"]["environment"]["PUBLIC_HOST"]
    assert (CHECKOUT / server["build"]["dockerfile"]).is_file()
    assert_is_understood(worker["command"])


def test_compose_refuses_an_empty_database_password(compose_config):
    done = compose_config("")
    assert done.returncode != 0 and "set it in .env" in done.stdout


def test_the_image_starts_the_server():
    assert instruction("ENTRYPOINT") == ["countersign"] and instruction("CMD")[0] == "serve"
    assert_is_understood(instruction("CMD"))


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_systemd_has_nothing_to_say_about_a_unit(unit, program, tmp_path):
    # It checks that the program exists, and only warns of a misspelt setting.
    copy = tmp_path / unit.name
    copy.write_text(unit.read_text().replace("/opt/countersign/bin", str(Path(sys.executable).parent)))
    done = run(program("systemd-analyze"), "verify", str(copy).replace("@.service", "@1.service"))
    assert (done.returncode, done.stdout) == (0, "")
    assert_is_understood(shlex.split(re.search(r"^ExecStart=(.*)", unit.read_text(), re.MULTILINE)[1])[1:])


def test_the_product_reads_every_variable_that_the_files_set():
    def named_in(paths):
        return {name for path in paths for name in re.findall(r"COUNTERSIGN_[A-Z_]+", path.read_text())}

    files = [path for path in DEPLOY.rglob("*") if path.is_file() and path.name != ".env"]
    assert named_in(files) and named_in(files) <= named_in((CHECKOUT / "console").rglob("*.py"))


def test_the_alert_rules_are_valid(program):
    done = run(program("promtool"), "check", "rules", "--lint-fatal", DEPLOY / "prometheus" / "alerts.yaml")
    assert done.returncode == 0, done.stdout


def test_each_alert_fires_for_its_failure_and_none_when_all_is_well(program):
    cases = Path(__file__).with_name("alert_cases.yaml")
    done = run(program("promtool"), "test", "rules", cases)
    assert done.returncode == 0, done.stdout
    alerts = re.findall(r"alert: (\w+)", (DEPLOY / "prometheus" / "alerts.yaml").read_text())
    assert set(alerts) == set(re.findall(r'alertname="(\w+)"', cases.read_text()))
