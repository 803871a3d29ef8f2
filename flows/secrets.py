"""Read a source's credential from a Prefect secret block."""

from typing import Any

from wassily.errors import InputError
from wassily.flows.server.choice import prefect_server
from wassily.phrases import shorten


def read_secret(name: str) -> str:
    """Return a block's value. Outside a flow, this starts a server if none is configured."""
    with prefect_server() as server, server.connected():
        from prefect.blocks.system import Secret

        try:
            block: Any = Secret.load(name)
        except ValueError:
            raise InputError(
                f'The Prefect server has no secret block "{shorten(name)}". Create it on the '
                "Blocks page of wassily serve, or of the server in PREFECT_API_URL. A single run "
                "or check uses only the server in PREFECT_API_URL. Without that server, give the "
                "secret in an environment variable."
            ) from None
        return str(block.get())
