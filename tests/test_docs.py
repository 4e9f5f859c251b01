"""Each page's `python` and `sh` blocks run, in order, in one shell and a scratch folder."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.slow
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    (tmp_path / "cases").symlink_to(ROOT / "cases")
    python = shlex.quote(sys.executable)
    script = "".join(
        code if language == "sh" else f"{python} -c {shlex.quote(code)}\n"
        for language, code in examples(page)
    )
    with (
        (log := tmp_path / "page.log").open("w") as output,
        subprocess.Popen(
            ["bash", "-exc", script],
            cwd=tmp_path,
            env=environment,
            stdout=output,
            stderr=output,
            process_group=0,
        ) as shell,
    ):
        try:
            assert shell.wait() == 0, log.read_text()[-3000:]
        finally:
            with suppress(ProcessLookupError):  # any agents that the page left running
                os.killpg(shell.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_model_page_names_real_functions():
    named = re.findall(r"\| `(\w+)\.(\w+)` \|$", (ROOT / "docs/model.md").read_text(), re.M)
    assert len(named) >= 10
    for file, function in named:
        assert f"def {function}(" in (ROOT / f"shared/tieline/_network/equipment/{file}.py").read_text()
