"""Runs the programs as a user does, for `record.py` and the tests alike."""

import base64
import gzip
import hashlib
import json
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import threading
import time
import tomllib
from contextlib import ExitStack, closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

HERE = Path(__file__).parent
ROOT, CASE = HERE.parents[1], HERE / "case.m"
TOKEN = "a-token-for-these-tests"


def read(path):
    return json.loads(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())


def until(condition, pause=0.05):
    deadline = time.monotonic() + 120
    while not (met := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return met


def signature_base(path, digest, parameters):
    return (
        f'"@method": POST\n"@path": {path}\n"content-digest": {digest}\n"@signature-params": {parameters}'
    ).encode()


def digest_of(body):
    return f"sha-256=:{base64.b64encode(hashlib.sha256(body).digest()).decode()}:"


class Site(ExitStack):
    """A copy of a stored deployment, with new keys and free ports."""

    def __init__(self, sample, folder):
        super().__init__()
        self.folder = shutil.copytree(sample, folder)
        self.regions = sorted(path.parent.name for path in folder.glob("*/agent.toml"))
        self.keys = {name: Ed25519PrivateKey.generate() for name in self.regions}
        self.processes, self.ports = {}, {}
        with ExitStack() as held:
            for name in [*self.regions, "monitor"]:
                self.ports[name] = held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
        blanks = {f"PORT_{name}": port for name, port in self.ports.items()} | {"CASE_FILE": CASE}
        for name, key in self.keys.items():
            blanks[f"KEY_{name}"] = base64.b64encode(key.public_key().public_bytes_raw()).decode()
            pem = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            self._secret(f"{name}/signing.key", key.private_bytes(*pem))
            self._secret(f"{name}/operator.token", TOKEN.encode())
        for path in [*folder.glob("*/*.toml"), folder / "deployment.json"]:
            path.write_text(re.sub(r"@(\w+)@", lambda blank: str(blanks[blank[1]]), path.read_text()))
        for path in folder.glob("*/*.toml"):
            if viewer := tomllib.loads(path.read_text()).get("viewer_token_file"):
                self._secret(path.parent / viewer, TOKEN.encode())
        for dump in folder.glob("*/agent.sql.gz"):
            with closing(sqlite3.connect(dump.with_name("agent.sqlite"))) as store:
                store.executescript(gzip.decompress(dump.read_bytes()).decode())
        headers = {"authorization": f"Bearer {TOKEN}"}
        self.client = self.enter_context(httpx.Client(headers=headers, trust_env=False, timeout=60))
        self.callback(lambda: self.kill(*self.processes))

    def _secret(self, path, content):
        (self.folder / path).touch(0o600)
        (self.folder / path).write_bytes(content)

    def start(self, *names, environment=None):
        for name in names:
            program = "monitor" if name == "monitor" else "agent"
            command = [sys.executable, "-m", f"tieline_{program}", "--config", f"{name}/{program}.toml"]
            with (self.folder / f"{name}.log").open("w") as log:
                self.processes[name] = subprocess.Popen(
                    command, cwd=self.folder, env=os.environ | (environment or {}), stdout=log, stderr=log
                )

    def kill(self, *names):
        for name in names:
            self.processes[name].kill()
        for name in names:
            self.processes.pop(name).wait()

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def ask(self, name, method, path, **options):
        def answer():
            for other, process in self.processes.items():
                assert process.poll() is None, self.log(other)[-3000:]
            with suppress(httpx.TransportError):
                return self.client.request(method, f"http://127.0.0.1:{self.ports[name]}{path}", **options)

        return until(answer)

    def get(self, name, path):
        answer = self.ask(name, "GET", path)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def result(self, name, run):
        path = f"/v1/runs/{run}/result"
        until(lambda: self.ask(name, "GET", path).status_code not in (404, 409))
        return self.get(name, path)

    def results(self, run):
        return {name: self.result(name, run) for name in self.regions}

    def post_as(self, sender, message):
        path, body = f"/v1/runs/{message['run']}/messages", json.dumps(message).encode()
        covered = '("@method" "@path" "content-digest")'
        parameters = f'{covered};created={int(time.time())};keyid="{sender}";alg="ed25519"'
        signature = self.keys[sender].sign(signature_base(path, digest_of(body), parameters))
        headers = {
            "content-type": "application/json",
            "content-digest": digest_of(body),
            "signature-input": f"tieline={parameters}",
            "signature": f"tieline=:{base64.b64encode(signature).decode()}:",
        }
        return self.ask(message["receiver"], "POST", path, content=body, headers=headers)

    def listen(self, port, take):
        """A mock agent. `take` gets each well-signed message, and returns the answer's status and body."""
        keys = self.keys

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.answer(200, {})

            def do_POST(self):
                body = self.rfile.read(int(self.headers["content-length"]))
                message = json.loads(body)
                assert self.headers["content-digest"] == digest_of(body)
                parameters = self.headers["signature-input"].partition("=")[2]
                signature = base64.b64decode(self.headers["signature"].split(":")[1])
                base = signature_base(self.path, digest_of(body), parameters)
                keys[message["sender"]].public_key().verify(signature, base)
                self.answer(*take(message))

            def answer(self, status, body):
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

            def log_message(self, *_):
                pass

        server = self.enter_context(ThreadingHTTPServer(("127.0.0.1", port), Handler))
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        self.callback(server.shutdown)
        return server.server_port
