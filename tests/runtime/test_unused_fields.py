"""A router leaves a service's unused fields out of its inbox. The market is synthetic."""

from dataclasses import replace
from datetime import date

import pytest

from settlewatch.events.base import Result
from settlewatch.events.batch import Batch
from settlewatch_pipeline.catalogue import services
from settlewatch_synthetic.market import Market
from tests import builders as b


def deprived(service):
    """The service, given upstream results as its inbox would hold them."""

    def merge(state, rows):
        if not isinstance(rows, Batch) and isinstance(rows[0], Result):
            model = type(rows[0])
            unused = service.unused_fields.get(model, ())
            defaults = {name: model.model_fields[name].default for name in unused}
            rows = [row.model_copy(update=defaults) for row in rows]
        return service.merge(state, rows)

    return replace(service, merge=merge)


@pytest.mark.slow
def test_no_result_depends_on_a_field_that_its_service_calls_unused():
    market = Market(units=12, parties=8, groups=2, start=date(2025, 1, 1), days=24)
    rows = [*market.facts(), b.clock(market.last_day)]
    whole = b.drained(services(), rows).results.figures()
    assert {"reconciliations", "run-changes", "net-payments"} <= {name[0] for name in whole}
    assert b.drained(list(map(deprived, services())), rows).results.figures() == whole
