"""Every service, by name. Each is imported only when it is asked for."""

from importlib.util import find_spec
from pkgutil import resolve_name

from settlewatch.runtime.service import Service

# In graph order: each reads only the results of those before it.
COMPUTING = tuple(
    name
    for name in ("correction", "estimation", "imbalance", "credit", "reconciliation")
    if find_spec(f"settlewatch_{name}") and find_spec(f"settlewatch_{name}.service")
)

# Ordinary subscribers. Each is `async def serve(settings: Settings) -> None`.
SUBSCRIBERS = {
    "notifier": "settlewatch_notifier.serve:serve",
    "api": "settlewatch_api.serve:serve",
}


def service(name: str) -> Service:
    found: Service = resolve_name(f"settlewatch_{name}.service:SERVICE")
    return found


def services() -> list[Service]:
    return [service(name) for name in COMPUTING]
