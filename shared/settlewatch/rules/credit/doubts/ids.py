"""Doubts from rows under an id that looks like another, mistyped [ours]."""

from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher

from settlewatch.presentation.words import some
from settlewatch.rules.credit.assess import Assessment
from settlewatch.rules.credit.doubt import Doubt
from settlewatch.rules.register import Register


def one_slip_apart(name: str, other: str) -> bool:
    """A letter added, dropped, changed or moved."""
    shared = sum(block.size for block in SequenceMatcher(None, name, other).get_matching_blocks())
    return name != other and shared >= max(len(name) - 1, len(other) - 1, 2)


def looks_like(party: str, other: str) -> bool:
    """Or one has the other in it, as a company's name has its id."""
    shorter, longer = sorted((party, other), key=len)
    return one_slip_apart(party, other) or (2 < len(shorter) < len(longer) and shorter in longer)


def stray_declarations(
    now: Assessment, register: Register, unregistered: Iterable[str]
) -> Iterator[Doubt]:
    """It names the party's own units, since the other id may be someone else's."""
    own = register.units_of(now.book.party, now.date)
    pairs = ((unit.bm_unit, name) for name in unregistered for unit in own)
    if meant := sorted({unit for unit, name in pairs if one_slip_apart(unit, name)}):
        yield Doubt(
            "implausible.declarations",
            "implausible",
            ("declarations",),
            f"A declaration is for an unregistered unit whose id is one letter from {some(meant)}.",
            "If the id is mistyped, withdraw that row and send it again.",
        )
