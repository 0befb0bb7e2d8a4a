"""Which row travels on which topic."""

import pkgutil
from importlib import import_module
from typing import TypeVar

from settlewatch.events import facts, results
from settlewatch.events.acknowledgements import Acknowledgement
from settlewatch.events.base import Fact, Result, Row
from settlewatch.events.deliveries import Delivery
from settlewatch.events.sign_outs import SignOut

R = TypeVar("R", bound=Row)

DEAD_LETTERS = "dead-letters"


def _by_topic(base: type[R], modules: list[str]) -> dict[str, type[R]]:
    found = (value for module in modules for value in vars(import_module(module)).values())
    models = (m for m in found if isinstance(m, type) and issubclass(m, base))
    return {model.topic: model for model in models if hasattr(model, "topic")}


FACTS = _by_topic(Fact, [facts.__name__])
RESULTS = _by_topic(
    Result, [m.name for m in pkgutil.iter_modules(results.__path__, f"{results.__name__}.")]
)
MODELS: dict[str, type[Row]] = {
    **FACTS,
    **RESULTS,
    **{model.topic: model for model in (Delivery, Acknowledgement, SignOut)},
}
