"""An earlier release's code, run by this interpreter."""

import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]


def check_out(commit, folder):
    """The environment in which this interpreter runs that commit, or None if git does not have it."""
    command = ["git", "-C", ROOT, "archive", commit, "shared", "services", "cases"]
    if not shutil.which("git") or (archive := subprocess.run(command, capture_output=True)).returncode:
        return None
    subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
    return {"PYTHONPATH": os.pathsep.join(map(str, [folder / "shared", *folder.glob("services/*")]))}
