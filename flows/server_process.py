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

_GRACE_SECONDS = 8


def main() -> None:
    """Serve on loopback. Given a port, or 0 for any, run the scheduler too."""
    announcement = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # nothing else may write to the line that the parent reads
    running: list[Any] = []
    threading.Thread(target=_stop_with_parent, args=(running,), daemon=True).start()
    os.environ["PREFECT_HOME"] = os.getcwd()  # the home that the parent locked for this server
    gc.disable()  # start-up only allocates
    # Checking for migrations takes half a second, so it is done once for each version of Prefect.
    migrated = Path(f"migrated-{metadata.version('prefect')}")
    if migrated.exists() and Path("prefect.db").exists():
        os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
    else:
        for marker in Path().glob("migrated-*"):
            marker.unlink()
    import uvicorn
    from prefect.server.api.server import create_app

    listener = socket.create_server(("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 0))
    app = create_app(ephemeral=not sys.argv[1:], final=True)
    server = uvicorn.Server(
        uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=1)
    )

    async def serve() -> None:
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.01)
        if server.started:
            migrated.touch()
            gc.freeze()
            gc.enable()
            running.append(server)
            print(
                f"http://127.0.0.1:{listener.getsockname()[1]}/api", file=announcement, flush=True
            )
        await serving
        os._exit(0)

    asyncio.run(serve())


def _stop_with_parent(running: list[Any]) -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    for server in running:
        server.should_exit = True
        time.sleep(_GRACE_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    main()
