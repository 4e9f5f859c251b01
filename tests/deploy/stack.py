"""The image, and a running Compose project."""

import json
import os
import subprocess
from contextlib import contextmanager, suppress

import httpx
from pytest_docker.plugin import get_docker_services

from tests.deploy.deployments import ROOT
from tests.tools import base_image, works

IMAGE = "tieline-test"


def run(*command):
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout[-3000:] + ran.stderr[-3000:]
    return ran.stdout


def compose_command():
    """COMPOSE names another than the machine's own."""
    return os.environ.get("COMPOSE") or (
        "docker compose" if works("docker", "compose", "version") else "docker-compose"
    )


def build_image():
    run("docker", "build", "--tag", IMAGE, "--build-arg", f"BASE_IMAGE={base_image()}", ROOT)


class Stack:
    def __init__(self, services, command, project, port):
        self._services, self._command, self.project, self.port = services, command, project, port
        ids = run(
            "docker", "ps", "--all", "--quiet", "--filter", f"label=com.docker.compose.project={project}"
        )
        found = json.loads(run("docker", "inspect", *ids.split()))
        self.ids = {one["Config"]["Labels"]["com.docker.compose.service"]: one["Id"] for one in found}

    def compose(self, *arguments):
        return run(*self._command, *arguments)

    def docker(self, verb, service, *arguments):
        return run("docker", verb, self.ids[service], *arguments)

    def inspect(self, service):
        return json.loads(self.docker("inspect", service))[0]

    def wait(self, condition):
        answers = []

        def met():
            with suppress(httpx.TransportError):
                answers[:] = [httpx.get(f"http://127.0.0.1:{self.port}/v1/status", trust_env=False).json()]
                return condition(answers[0])

        self._services.wait_until_responsive(met, timeout=600, pause=0.3)
        return answers[0]


@contextmanager
def stack_of(file, port, profile=None):
    """A profile is started by its service of the same name."""
    compose, project = compose_command(), f"tieline-test-{port}"
    compose, up = (f"{compose} --profile {profile}", f"up -d {profile}") if profile else (compose, "up -d")
    with get_docker_services(compose, str(file), project, [up], ["down --volumes"]) as services:
        yield Stack(services, [*compose.split(), "-f", file, "-p", project], project, port)
