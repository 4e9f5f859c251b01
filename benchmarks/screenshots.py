"""Makes the manual's pictures: the afternoon's monitor and report, a whole report, the study and a day.

python -m benchmarks.screenshots [--width 1320] [--out docs/images]
"""

import argparse
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

import tieline

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def monitor(page, url, out):
    page.goto(url)
    expect(page.locator("#standing")).to_contain_text("18:00", timeout=60_000)
    expect(page.locator("#regions .pill")).to_have_text(["Converged"] * 3, timeout=60_000)
    page.screenshot(path=out, full_page=True)


def part(page, path, first, last, out):
    page.goto(path.as_uri())
    top, end = (page.locator(name).first.bounding_box() for name in (first, last))
    page.screenshot(path=out, full_page=True, clip=top | {"height": end["y"] + end["height"] - top["y"]})


def report(page, folder, out):
    tieline.solve("goc793_hvdc").save(path := folder / "report.html", "goc793_hvdc")
    part(page, path, "#ties", "#dispatch", out)


def study(folder, out):
    script = re.search(r"```python\n(.*?)```", (DOCS / "python.md").read_text(), re.S)[1]
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)
    shutil.copy(folder / "methods.png", out)


def day(out):
    result = tieline.solve("ieee39_day", method="newton", profile="ieee39_day")
    tieline.plot_day(result, "ieee39_day").savefig(out, dpi=90)


def play(folder, port, stack):
    """Runs docs/afternoon.md up to the shortage, and leaves the agents and the monitor up."""
    blocks = re.findall(r"^```sh\n(.*?)^```", (DOCS / "afternoon.md").read_text(), re.S | re.M)
    script = "".join("".join(blocks).replace("8710", str(port)).partition("shortage.html")[:2])
    (folder / "cases").symlink_to(ROOT / "cases")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shell = subprocess.Popen(["bash", "-ec", script], cwd=folder, env=environment, process_group=0)
    stack.callback(os.killpg, shell.pid, signal.SIGTERM)
    if shell.wait():
        sys.exit("the commands of docs/afternoon.md have failed")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--width", type=int, default=1320)
    parser.add_argument("--port", type=int, default=18750, help="the first of four free ones")
    parser.add_argument("--out", type=Path, default=DOCS / "images")
    arguments = parser.parse_args()
    narrow = min(arguments.width, 1000)
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright, ExitStack() as stack:
        browser = stack.enter_context(playwright.chromium.launch(executable_path=CHROMIUM))

        def page(width):
            return browser.new_page(viewport={"width": width, "height": 800}, reduced_motion="reduce")

        day(arguments.out / "day.png")
        study(Path(scratch), arguments.out / "study.png")
        report(page(narrow), Path(scratch), arguments.out / "report.png")
        play(Path(scratch), arguments.port, stack)
        monitor(page(arguments.width), f"http://127.0.0.1:{arguments.port}", arguments.out / "monitor.png")
        shortage = Path(scratch, "afternoon/shortage.html")
        part(page(narrow), shortage, "header", "#ties", arguments.out / "centre.png")


if __name__ == "__main__":
    main()
