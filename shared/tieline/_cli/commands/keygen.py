"""`tieline keygen`"""

from pathlib import Path
from typing import Annotated

import typer

from tieline._core.errors import InputError


def keygen(
    folder: Annotated[Path, typer.Argument(help="The region's folder, where agent.toml is or will be.")],
    host: Annotated[
        list[str] | None,
        typer.Option(help="A name or address of the agent, for its certificate. Repeatable."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the keys that are there.")] = False,
) -> None:
    """Make a site's own signing key, TLS certificate and operator token."""
    from tieline._site.config import AgentConfig, Tls
    from tieline._wire.keys import make_signing_key, new_token, write_token
    from tieline._wire.tls import make_certificate

    defaults, tls = AgentConfig(), Tls()
    files = [defaults.signing_key_file, defaults.operator_token_file, tls.key, tls.certificate]
    signing_key, token, tls_key, certificate = paths = [folder / file for file in files]
    try:
        if not force and (there := [path for path in paths if path.exists()]):
            raise InputError(*(f"{path}: exists; --force replaces it" for path in there))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        make_certificate(certificate, tls_key, host or [])
        public_key = make_signing_key(signing_key)
        write_token(token, new_token())
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror}") from None
    print(f"Keep these secret: {signing_key}, {tls_key}, {token}")
    print(f"Give each neighbour {certificate}, and this line for your entry in their agent.toml:")
    print(f'public_key = "{public_key}"')
