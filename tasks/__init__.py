"""The steps of a run as Prefect tasks. Importing this switches Prefect's telemetry off first."""

from wassily.privacy import keep_loopback_off_proxies, switch_off_telemetry

switch_off_telemetry()
keep_loopback_off_proxies()
