"""The deployment files, under their own checkers, and their commands as plain processes."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile

import pytest
import yaml

from tests.support.processes import PATIENCE_S, ROOT, environment, free_ports, system_tool
from tests.support.store import wait_until

DEPLOY = ROOT / "deploy"
SECRETS = {"REDIS_PASSWORD": "a1b2c3", "AFWATCH_TOKEN": "d4e5f6"}


def check(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def compose_services():
    command = (system_tool("docker-compose"), "--profile", "demo", "config")
    return yaml.safe_load(check(*command, cwd=ROOT, env=os.environ | SECRETS).stdout)["services"]


def test_compose_keeps_redis_on_the_inner_network():
    redis = compose_services()["redis"]
    assert list(redis["networks"]) == ["inner"]
    assert "ports" not in redis


def test_composes_commands_run_a_ward_and_pass_their_health_checks(start, tmp_path):
    system_tool("redis-server")
    services = compose_services()
    redis_port, api_port = free_ports(2)
    # Only what a container would provide is replaced: its addresses, ports and mounts.
    on_this_machine = {
        "@redis:": "@127.0.0.1:",
        "0.0.0.0": "127.0.0.1",
        "6379": str(redis_port),
        "8000": str(api_port),
        "/etc/afwatch": str(DEPLOY),
        "/tmp/pulse": str(tmp_path / "pulse"),
    }

    def local(text):
        return re.sub(
            "|".join(map(re.escape, on_this_machine)), lambda m: on_this_machine[m[0]], text
        )

    def env(name):
        return {key: local(value) for key, value in services[name]["environment"].items()}

    def is_healthy(name):
        form, *words = map(local, services[name]["healthcheck"]["test"])
        words = ["sh", "-c", *words] if form == "CMD-SHELL" else [sys.executable, *words[1:]]
        return (
            subprocess.run(words, env=environment(**env(name)), capture_output=True).returncode == 0
        )

    assert not any(map(is_healthy, ("redis", "ingest", "api")))
    redis_command = [*map(local, services["redis"]["command"]), "--bind", "127.0.0.1"]
    with subprocess.Popen(redis_command, cwd=tmp_path, stdout=subprocess.DEVNULL) as redis:
        try:
            wait_until(lambda: is_healthy("redis"))
            ingest = start(*map(local, services["ingest"]["command"][1:]), **env("ingest"))
            api = start(*services["api"]["command"][1:], port=None, **env("api"))
            wait_until(lambda: is_healthy("ingest") and is_healthy("api"), PATIENCE_S)
            assert api.http.get("/v1/patients").status_code == 401
            api.http.headers["Authorization"] = f"Bearer {SECRETS['AFWATCH_TOKEN']}"
            api.wait_for_state("simulated", "analysing")

            rules = (DEPLOY / "prometheus-rules.yml").read_text()
            metrics = api.http.get("/metrics").text
            absent = [name for name in re.findall(r"afwatch_\w+", rules) if name not in metrics]
            assert absent == ["afwatch_webhook_backlog"]  # the webhook is off
            assert (ingest.stop(), api.stop()) == (0, 0)
        finally:
            redis.kill()
    start(*services["demo"]["command"][1:], port=None, **env("demo"))
    assert is_healthy("demo")


def test_prometheus_accepts_the_rules():
    check(system_tool("promtool"), "check", "rules", DEPLOY / "prometheus-rules.yml")


@pytest.mark.parametrize("unit", sorted(DEPLOY.glob("*.service")), ids=lambda path: path.name)
def test_systemd_accepts_the_unit_and_afwatch_its_command(unit, tmp_path):
    text = unit.read_text().replace("/opt/afwatch/bin/afwatch", f"{sys.executable} -m service")
    (tmp_path / unit.name).write_text(text)
    assert check(system_tool("systemd-analyze"), "verify", tmp_path / unit.name).stderr == ""
    check(*shlex.split(re.search(r"ExecStart=(.*)", text)[1]), "--help", env=environment())


def test_the_files_that_the_dockerfile_copies_build_a_whole_wheel(tmp_path):
    for names in re.findall(r"(?m)^COPY (.*) /src\S*$", (DEPLOY / "Dockerfile").read_text()):
        for name in names.split():
            copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
            copy(ROOT / name, tmp_path / name)
    check(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=tmp_path)
    packed = zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))).namelist()
    wanted = [
        path.relative_to(ROOT).as_posix()
        for package in ("service", "streaming", "models")
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    ]
    assert {"models/shipped/surface.json", "service/dashboard/index.html"} <= set(wanted)
    assert set(wanted) <= set(packed)
