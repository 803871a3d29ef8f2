"""Let a flow be called from any program, whether or not it has a Prefect server."""

import inspect
import json
import os
from typing import Any, ParamSpec, TypeVar

from prefect import Flow

from wassily.flows.server.choice import prefect_server
from wassily.job.files import refuse_credentials_in

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


class _FlowWithServer(Flow[..., Any]):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(inspect.signature(self.fn).parameters, args, strict=False)) | kwargs
        refuse_credentials_in([given.get("sources"), given.get("job")], given.get("settings") or ())
        with prefect_server() as server, server.connected():
            return super().__call__(*args, **kwargs)

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Pass plain parameters on as they are, which spares Prefect the import of FastAPI."""
        try:
            text = json.dumps(parameters, default=os.fspath, ensure_ascii=False)
            return dict(json.loads(text.encode(errors="replace")))
        except (TypeError, ValueError):
            return super().serialize_parameters(parameters)


def with_server(flow: Flow[Parameters, Returned]) -> Flow[Parameters, Returned]:
    """Make a flow start wassily's private server when it is called with none configured.

    Prefect would start a temporary one, which is slower and asks for no password.
    """
    # `@flow` takes no class, and this keeps all its options.
    flow.__class__ = _FlowWithServer  # type: ignore[assignment]
    return flow
