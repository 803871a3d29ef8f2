"""Switch off the telemetry of the libraries that wassily uses. Call before importing them."""

import os

SWITCHES = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


def switch_off_telemetry() -> None:
    """Set the switches for this process and for any that it starts."""
    os.environ.update(SWITCHES)


def keep_loopback_off_proxies() -> None:
    """Stop an office proxy from being sent the traffic to our own server."""
    if any(
        name.lower() in ("http_proxy", "all_proxy", "https_proxy", "ws_proxy")
        for name in os.environ
    ):
        hosts = (os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or "").split(",")
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(
            filter(None, dict.fromkeys([*hosts, "127.0.0.1"]))
        )
