"""Speaks to an agent as its operator, with what its folder holds."""

import httpx

from tieline._site.config import AgentConfig
from tieline._wire.keys import read_token
from tieline._wire.tls import client_context


def operator_client(config: AgentConfig, url: str | None = None, timeout: float = 30.0) -> httpx.Client:
    """By default the agent is on this host, at its configured port."""
    url = url or f"{'https' if config.tls else 'http'}://127.0.0.1:{config.port}"
    return httpx.Client(
        base_url=url,
        headers={"authorization": f"Bearer {read_token(config.operator_token_file)}"},
        verify=client_context(url, config.tls.certificate if config.tls else None),
        timeout=timeout,
        trust_env=False,
    )
