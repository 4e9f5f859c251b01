"""An agent's configuration, `agent.toml`."""

import os
import ssl
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tieline._algorithms.settings import Settings
from tieline._core.errors import InputError
from tieline._operations.site.schedule import Schedule
from tieline._operations.transport.config import IN_MEMORY, File, Port, Section, Url, read_toml
from tieline._operations.transport.keys import parse_public_key, read_secret
from tieline._operations.transport.outbound import Outbound

CONFIG_FILE, EXTEND_FILE = "agent.toml", "extend.py"
DATA_FILE, INDEX_FILE = "site.json", "intervals.json"


def _check_public_key(text: str) -> str:
    parse_public_key(text)
    return text


PublicKey = Annotated[str, AfterValidator(_check_public_key)]


class Neighbour(Section):
    url: Url
    public_key: PublicKey
    certificate: File | None = None

    @model_validator(mode="after")
    def _pinned_needs_tls(self) -> Self:
        if self.certificate and not self.url.lower().startswith("https:"):
            raise ValueError("has a certificate, so its url must start with https://")
        return self


class Tls(Section):
    certificate: File = Path("tls.crt")
    key: File = Path("tls.key")


class AgentConfig(Outbound):
    """The content of `agent.toml`. Each key is described in docs/agent.md."""

    format_version: Literal[1] = 1
    region_file: File = Path("region.json")
    store: File = Path("agent.sqlite")
    host: str = "127.0.0.1"
    port: Port = 8000
    status_port: Port | None = None
    signing_key_file: File = Path("signing.key")
    operator_token_file: File = Path("operator.token")
    viewer_token_file: File | None = None
    extend_file: File | None = None
    assess_file: File | None = None
    solver: str | None = None
    autostart: bool = True
    publish_cost: bool = False
    publish_flows: bool = False
    publish_shed: bool = False
    fail_on_stale: bool = False
    inbox: File = Path("inbox")
    settle_seconds: float = Field(1.0, ge=0)
    outbox: File | None = None
    neighbour_timeout: float = Field(600.0, gt=0)
    solver_timeout: float = Field(600.0, gt=0)
    max_body_bytes: int = Field(64 << 20, ge=1024)
    keep_days: float = Field(31.0, gt=0)
    keep_runs: int | None = Field(None, ge=2)
    tls: Tls | None = None
    settings: Settings = Settings()
    schedule: Schedule | None = None
    neighbours: dict[str, Neighbour] = {}

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        self.check_urls({name: neighbour.url for name, neighbour in self.neighbours.items()})
        return self

    @model_validator(mode="after")
    def _inbox_apart(self) -> Self:
        """The agent moves or in time deletes whatever is in its inbox."""
        inbox = Path(os.path.abspath(self.inbox))
        for own in filter(None, (*self.files, self.store, self.outbox_folder)):
            if Path(os.path.abspath(own)).is_relative_to(inbox):
                raise ValueError(f"inbox must be a folder of its own, but {own} is in it")
        return self

    @property
    def outbox_folder(self) -> Path | None:
        """By default it is beside the store, since the rest of the folder may be read-only."""
        return self.outbox or (None if self.store == IN_MEMORY else self.store.with_name("outbox"))

    @property
    def files(self) -> list[Path]:
        """The files that it names, except the store."""
        own = self.region_file, self.signing_key_file, self.operator_token_file, self.viewer_token_file
        tls = (self.tls.certificate, self.tls.key) if self.tls else ()
        pinned = (neighbour.certificate for neighbour in self.neighbours.values())
        return [file for file in (*own, self.extend_file, self.assess_file, *tls, *pinned) if file]


def read_config(path: Path) -> AgentConfig:
    return read_toml(path, AgentConfig)


def load_certificate(context: ssl.SSLContext, tls: Tls) -> None:
    read_secret(tls.key)
    try:
        # A pair that does not match would spoil the context, so it is tried on another first.
        for target in (ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), context):
            target.load_cert_chain(tls.certificate, tls.key)
    except OSError as error:
        raise InputError(
            f"{tls.certificate}: is not a PEM certificate of {tls.key}: {error.strerror}"
        ) from None
