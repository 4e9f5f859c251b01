"""Makes a release's samples in tests/release/COMMIT, by running that commit's code.

    python -m tests.release.record COMMIT

The tests take up every such folder. Never record one again to make a test pass.
"""

import gzip
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import tieline
from support.release import check_out
from tests.release import surface
from tests.release.sites import CASE, HERE, ROOT, Site, read, until

COMMANDS = ["solve", "check", "verify", "compare", "deploy", "status", "collect", "audit", "keygen"]
# By method: the iteration at which the agents are killed, and the run's options.
CUT = {
    "sadmm": (6, []),
    "newton": (2, []),
    "sadmm-paper": (8, ["--max-iterations=25"]),
    "pj-admm": (8, ["--max-iterations=25", "--set=damping=0.7"]),
}
# A mock cannot answer a rounding error as a neighbour would, so these runs are short.
# `newton` must converge: at a limit it would rank its ties by disputes that are rounding errors.
REPLAYED = {"sadmm": ["--max-iterations=8"], "newton": ["--tol=1e-4"]}


def command(*arguments):
    arguments = [sys.executable, "-m", "tieline", *map(str, arguments)]
    return subprocess.run(arguments, stdout=subprocess.PIPE, text=True, check=True).stdout


def write(path, value):
    if path.suffix == ".gz":
        path.write_bytes(gzip.compress(json.dumps(value).encode(), mtime=0))
    else:
        path.write_text(json.dumps(value, indent=1) + "\n")


def deploy(sample, *options):
    """With blanks for what `Site` makes anew."""
    command("deploy", CASE, "--out", sample, "--local", "--base-port=8700", *options)
    for secret in [*sample.glob("*/*.key"), *sample.glob("*/*.token")]:
        secret.unlink()
    for path in [*sample.glob("*/*.toml"), sample / "deployment.json"]:
        text = path.read_text().replace(str(CASE), "@CASE_FILE@")
        text = re.sub(r'(\[neighbours\.(\d)\][^[]*public_key = ")[^"]+', r"\1@KEY_\2@", text)
        text = re.sub(r"\b870(\d)\b", r"@PORT_\1@", text)
        path.write_text(text.replace("PORT_0", "PORT_monitor"))
    return sample


def keep_stores(site, sample):
    """Returns the CPU times of each region's steps so far, by which a resumed run shows it is the same."""
    seconds = {}
    for name in site.regions:
        with closing(sqlite3.connect(site.folder / name / "agent.sqlite")) as store:
            (version,) = store.execute("PRAGMA user_version").fetchone()
            dump = "\n".join([*store.iterdump(), f"PRAGMA user_version = {version};"])
            seconds[name] = [row[0] for row in store.execute("SELECT seconds FROM steps ORDER BY id")]
        (sample / name / "agent.sql.gz").write_bytes(gzip.compress(dump.encode(), mtime=0))
    return seconds


def finished(out, scratch):
    sample = deploy(out / "finished", "--viewer-token", "--publish-cost=1")
    with Site(sample, scratch / "finished") as site:
        site.start("1", "2", "monitor")
        site.results(1)
        until(lambda: site.get("monitor", "/v1/status")["state"] == "converged")
        paths = ["/v1/status", "/v1/runs/1/history", "/v1/runs/1/result", "/v1/sent", "/v1/grid"]
        asked = {"1": paths, "2": paths, "monitor": ["/v1/status", "/v1/history"]}
        # From the stores, as the tests will have them.
        site.kill("1", "2", "monitor")
        keep_stores(site, sample)
        command("collect", site.folder, "--out", out / "result.json")
        audit = json.loads(command("audit", site.folder, "--json"))
        site.start("1", "2", "monitor")
        until(lambda: site.get("monitor", "/v1/status")["state"] == "converged")
        until(lambda: site.get("monitor", "/v1/history")["iterations"])
        answers = {name: {path: site.get(name, path) for path in asked[name]} for name in asked}
        metrics = re.findall(r"^tieline_\w+", site.ask("1", "GET", "/metrics").text, re.M)
        routes = {name: surface.routes(site.get(name, "/openapi.json")) for name in ("1", "monitor")}
        write(out / "routes.json.gz", routes)
        site.ask("1", "POST", "/v1/runs")
        found = {"answers": answers, "audit": audit, "metrics": sorted(set(metrics)), "warm": site.results(2)}
        write(sample / "expected.json.gz", found)


def cut(out, scratch, method):
    iteration, options = CUT[method]
    sample = deploy(out / f"cut-{method}", "--method", method, *options)
    with Site(sample, scratch / sample.name) as site:
        site.start("1", "2")
        until(lambda: site.get("1", "/v1/status")["iteration"] >= iteration, pause=0.001)
        site.kill("1", "2")
        seconds = keep_stores(site, sample)
        site.start("1", "2")
        results = site.results(1)
    for name, result in results.items():
        assert len(seconds[name]) + 3 < len(result["round_seconds"]), "killed too late; record again"
    write(sample / "expected.json.gz", {"seconds": seconds, "results": results})


def messages(out, scratch, method):
    sample = deploy(out / f"replay-{method}", "--regions=zones", "--method", method, *REPLAYED[method])
    seen = {}
    with Site(sample, scratch / sample.name) as site:

        def relay(message):
            seen[message["round"], message["sender"], message["receiver"]] = message
            answer = site.post_as(message["sender"], message)
            return answer.status_code, answer.json()

        tap = site.listen(0, relay)
        for path in site.folder.glob("*/agent.toml"):
            path.write_text(re.sub(r"(//127.0.0.1:)\d+", rf"\g<1>{tap}", path.read_text()))
        site.start(*site.regions)
        result = site.results(1)["2"]
    write(sample / "expected.json.gz", {"messages": [seen[key] for key in sorted(seen)], "result": result})
    for name in ("1", "3"):
        (sample / name / "region.json").unlink()


def record(out, scratch):
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir()
    finished(out, scratch)
    for method in CUT:
        cut(out, scratch, method)
    for method in REPLAYED:
        messages(out, scratch, method)
    programs = [*(f"tieline {name}" for name in COMMANDS), "tieline", "tieline_agent", "tieline_monitor"]
    write(out / "flags.json", {one: surface.flags(surface.help_of(*one.split())) for one in programs})
    write(out / "python.json", surface.python_names())
    write(out / "tables.json", surface.tables(tieline.Result(**read(out / "result.json")), scratch / "csv"))
    write(out / "iterates.json", {method: surface.iterates(method) for method in surface.METHODS})


def main(commit, scratch=None):
    if scratch:
        assert Path(tieline.__file__).is_relative_to(scratch), "this is not the release's code"
        return record(HERE / commit, Path(scratch))
    with tempfile.TemporaryDirectory() as scratch:
        release = check_out(commit, Path(scratch)) or sys.exit(f"error: git does not have {commit}")
        again = [sys.executable, "-m", "tests.release.record", commit, scratch]
        sys.exit(subprocess.run(again, cwd=ROOT, env=os.environ | release | {"COLUMNS": "200"}).returncode)


if __name__ == "__main__":
    main(*sys.argv[1:])
