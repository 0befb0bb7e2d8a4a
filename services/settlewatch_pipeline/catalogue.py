"""Every computing service, by name. Each is imported only when it is asked for."""

from pkgutil import resolve_name

from settlewatch.rules.calendar import FIRST_DAY, is_bank_holiday
from settlewatch.runtime.service import Service

# In graph order: each reads only the results of those before it.
COMPUTING = (
    "deals",
    "correction",
    "estimation",
    "imbalance",
    "credit",
    "reconciliation",
    "payments",
)


def service(name: str) -> Service:
    found: Service = resolve_name(f"settlewatch_{name}.service:SERVICE")
    return found


def services() -> list[Service]:
    return [service(name) for name in COMPUTING]


def get_ready(*idle: Service) -> None:
    """Do now what would otherwise be left until it was first needed."""
    is_bank_holiday(FIRST_DAY)
    for each in idle:
        each.get_ready()
        for model in each.publishes:
            model.model_rebuild()
