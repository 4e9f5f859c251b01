"""`tieline keygen`"""

import os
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
    from tieline._api.cli.sites import print_new_card
    from tieline._operations.site.config import DATA_FILE
    from tieline._operations.site.files import replace_files
    from tieline._operations.site.setup import keygen_files, rekey

    files, public_key = keygen_files(host or [])
    if not force and (there := [folder / name for name in files if os.path.lexists(folder / name)]):
        raise InputError(*(f"{path}: exists; --force replaces it" for path in there))
    if (folder / DATA_FILE).exists():
        print_new_card(folder, card := rekey(folder, host or []))
        public_key = card.public_key
    else:
        replace_files(folder, files)
        *secret, certificate = (str(folder / name) for name in files)
        print(f"Keep these secret: {', '.join(secret)}")
        print(f"Give each neighbour {certificate}, and this line for your entry in their agent.toml:")
    print(f'public_key = "{public_key}"')
