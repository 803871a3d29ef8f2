"""Switch off the telemetry of the libraries that wassily uses. Call before importing them."""

import os

SWITCHES = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
_PROXY_VARIABLES = ("http_proxy", "all_proxy", "https_proxy", "ws_proxy")


def switch_off_telemetry() -> None:
    """Set the switches for this process and for any that it starts."""
    os.environ.update(SWITCHES)


def keep_loopback_off_proxies() -> None:
    """Stop an office proxy from being sent the traffic to the private server."""
    if not any(name.lower() in _PROXY_VARIABLES for name in os.environ):
        return
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    hosts = [host for host in exempt.split(",") if host]
    exempt = ",".join(dict.fromkeys([*hosts, "127.0.0.1"]))
    os.environ["no_proxy"] = exempt
    os.environ["NO_PROXY"] = exempt
