"""Run a service that is not in the catalogue: `python -m harness.worker module:SERVICE`."""

import sys
from pkgutil import resolve_name

from settlewatch.kafka.worker import work
from settlewatch.ops import operate
from settlewatch.settings import Settings

if __name__ == "__main__":
    service, settings = resolve_name(sys.argv[1]), Settings.load()
    sys.exit(operate(service.name, settings, lambda: work(service, settings)))
