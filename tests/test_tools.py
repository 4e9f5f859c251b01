"""A missing system tool, on made-up machines whose PATH holds a few shell scripts."""

import os
import subprocess
import sys

import pytest

from tests.tools import ROOT, TOOLS

SUITE = """
import pytest

@pytest.fixture(scope="module")
def image():
    assert False, "a fixture ran without its tool"

@pytest.mark.needs("docker", "compose", "base image")
@pytest.mark.parametrize("case", [1, 2])
def test_container(case):
    pass

@pytest.mark.needs("octave")
def test_octave(image):
    pass

@pytest.mark.needs("curl")
def test_curl():
    pass

def test_other_skip():
    pytest.skip("for another reason")
"""
NO_REGISTRY = 'test "$1" = info -o "$1" = compose'


def run(folder, docker, *options, **environment):
    (folder / "test_suite.py").write_text(SUITE)
    for name, script in {"docker": docker, "curl": "true"}.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    environment |= {"PATH": str(folder), "PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    environment |= {name: os.environ[name] for name in ["LD_LIBRARY_PATH"] if name in os.environ}
    command = [sys.executable, "-m", "pytest", "-ra", "-p", "tests.tools", *options]
    ended = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    return ended.returncode, ended.stdout.splitlines()


def test_the_run_ends_by_saying_how_to_get_what_is_missing(tmp_path):
    code, lines = run(tmp_path, NO_REGISTRY, "-p", "xdist.plugin", "-n", "2")
    assert (code, "1 passed, 4 skipped" in lines[-1]) == (0, True), lines
    assert lines[-3:-1] == [
        f"base image (2 tests): {TOOLS['base image'][1]}",
        f"octave (1 test): {TOOLS['octave'][1]}",
    ]


def test_ci_may_not_skip_for_a_tool(tmp_path):
    code, lines = run(tmp_path, NO_REGISTRY, CI="true")
    assert (code, "1 passed, 1 skipped, 3 errors" in lines[-1]) == (1, True), lines
    assert f"needs octave, and CI may not skip it: {TOOLS['octave'][1]}" in lines


@pytest.mark.parametrize(
    ("docker", "said"),
    [
        ("false", "docker (2 tests)"),
        ('test "$1" = info', "compose (2 tests)"),
        ('test "$1" != image', "2 passed"),
        ('test "$1" != pull', "2 passed"),
    ],
    ids=["no daemon", "no compose", "a registry", "the stand-in"],
)
def test_what_containers_need(tmp_path, docker, said):
    code, lines = run(tmp_path, docker, "-k", "container")
    assert (code, said in "\n".join(lines[-2:])) == (0, True), lines
