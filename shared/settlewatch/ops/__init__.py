"""What every long-running process offers its operators: logs, metrics, probes and a clean stop."""

from settlewatch.ops.health import Health, health
from settlewatch.ops.lifecycle import StopError, operate, together
from settlewatch.ops.logs import configure_logs

__all__ = ["Health", "StopError", "configure_logs", "health", "operate", "together"]
