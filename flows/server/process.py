"""The program that serves Prefect's API: it prints its address, and stops when its input closes."""

import asyncio
import gc
import os
import socket
import sys
import threading
import time
from importlib import metadata
from pathlib import Path
from typing import Any

from wassily.flows.server.internals import server_application
from wassily.processes import private_input
from wassily.start_up import prepare_process

_GRACE_SECONDS = 8


def main() -> None:
    """Serve on loopback. Given a port, or 0 for any, run the scheduler too."""
    announcement = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # nothing else may write to the line that the parent reads
    running: list[Any] = []
    threading.Thread(target=_stop_with_parent, args=(private_input(), running), daemon=True).start()
    with_scheduler = len(sys.argv) > 1
    port = int(sys.argv[1]) if with_scheduler else 0
    listener = socket.create_server(("127.0.0.1", port))
    origin = f"http://127.0.0.1:{listener.getsockname()[1]}"
    os.environ["PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS"] = origin  # its own pages, and no others
    os.environ["PREFECT_HOME"] = os.getcwd()  # the home that the parent locked for this server
    prepare_process()
    gc.disable()  # start-up only allocates
    migration_marker = _skip_migrations_if_done()
    import uvicorn

    app = server_application(with_scheduler)
    server = uvicorn.Server(
        uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=1)
    )

    async def serve() -> None:
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.01)
        if server.started:
            migration_marker.touch()
            gc.freeze()
            gc.enable()
            running.append(server)
            print(f"{origin}/api", file=announcement, flush=True)
        await serving
        os._exit(0)

    asyncio.run(serve())


def _skip_migrations_if_done() -> Path:
    """Switch off migrations if this Prefect has made them. Return the file that marks them as made.

    Checking for migrations takes half a second, so it is done once for each version of Prefect.
    """
    marker = Path(f"migrated-{metadata.version('prefect')}")
    if marker.exists() and Path("prefect.db").exists():
        os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
    else:
        for stale_marker in Path().glob("migrated-*"):
            stale_marker.unlink()
    return marker


def _stop_with_parent(pipe: int, running: list[Any]) -> None:
    """Exit when the parent's pipe closes. `running` holds the server, once that has started."""
    while os.read(pipe, 1):
        pass
    if running:
        running[0].should_exit = True
        time.sleep(_GRACE_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    main()
