"""The system tools that tests need, as a pytest plugin.

A test marked `needs("curl")` skips where curl cannot be had, and the run ends by saying how to get it.
With CI=true the test fails instead.
"""

import os
import re
import shutil
import subprocess
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
STAND_IN = "tieline-base"


def works(*command):
    """What it prints is captured with the test, and so explains a failure in CI."""
    return bool(shutil.which(command[0])) and subprocess.run(command).returncode == 0


def _compose():
    commands = [os.environ["COMPOSE"]] if os.environ.get("COMPOSE") else ["docker compose", "docker-compose"]
    return any(works(*command.split(), "version") for command in commands)


@cache
def base_image():
    """Gets the base that the container tests will build on: BASE_IMAGE, the stand-in or the official one."""

    def present(image):
        return works("docker", "image", "inspect", "--format={{.Id}}", image)

    if not (image := os.environ.get("BASE_IMAGE")):
        if present(STAND_IN):
            return STAND_IN
        if shutil.which("debootstrap") and os.getuid() == 0:
            return works(ROOT / "deploy/base-image.sh", STAND_IN) and STAND_IN
        image = re.search(r"^ARG BASE_IMAGE=(\S+)", (ROOT / "Dockerfile").read_text(), re.M)[1]
    return (present(image) or works("docker", "pull", "--quiet", image)) and image


_APT = "sudo apt-get install --no-install-recommends"
# By name: whether it can be had, and how to get it.
TOOLS = {
    "docker": (
        lambda: works("docker", "info"),
        "install Docker, start its daemon, and let this user reach it",
    ),
    "compose": (_compose, f"install Docker's Compose plugin, or {_APT} docker-compose"),
    "base image": (
        base_image,
        f"let Docker reach a registry, or {_APT} debootstrap && sudo deploy/base-image.sh {STAND_IN}",
    ),
    "chromium": (lambda: CHROMIUM, f"{_APT} chromium"),
    "curl": (lambda: shutil.which("curl"), f"{_APT} curl"),
    "ipopt": (lambda: shutil.which("ipopt"), "conda install -c conda-forge ipopt, and put it on the PATH"),
    "octave": (lambda: shutil.which("octave"), f"{_APT} octave"),
    "promtool": (lambda: shutil.which("promtool"), f"{_APT} prometheus"),
}


@cache
def _available(tool):
    return TOOLS[tool][0]()


def pytest_configure(config):
    config.addinivalue_line("markers", f"needs(*tools): system tools, of {', '.join(TOOLS)}")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    for tool in (tool for mark in item.iter_markers("needs") for tool in mark.args):
        if _available(tool):
            continue
        if os.environ.get("CI", "").lower() in ("true", "1"):
            pytest.fail(f"needs {tool}, and CI may not skip it: {TOOLS[tool][1]}", pytrace=False)
        # Under xdist, the report is all that reaches the process that writes the summary.
        item.user_properties.append(("missing tool", tool))
        pytest.skip(f"needs {tool}")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter):
    yield  # so that this follows pytest's own summary
    skipped = terminalreporter.stats.get("skipped", [])
    missing = Counter(dict(getattr(one, "user_properties", ())).get("missing tool") for one in skipped)
    del missing[None]
    if missing:
        terminalreporter.section("skipped for want of a system tool", yellow=True)
    for tool, count in sorted(missing.items()):
        terminalreporter.line(f"{tool} ({count} test{'s' * (count > 1)}): {TOOLS[tool][1]}")
