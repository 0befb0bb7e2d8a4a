"""Why a party's CCP is what it is, and what it would be."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query

from settlewatch.outlook.books import CannotExplainError
from settlewatch.outlook.explain import Explanation, explain
from settlewatch.outlook.what_if import Scenario, WhatIf, what_if
from settlewatch_api.access import Reading
from settlewatch_api.ledgers import ledger_of
from settlewatch_api.positions import Known
from settlewatch_api.routes.results import NoParameters

router = APIRouter(prefix="/parties/{party:path}", tags=["The present"])


@router.get("/explain", operation_id="explain", dependencies=[NoParameters])
def explanation(reader: Reading, positions: Known, party: str) -> Explanation:
    """The days behind a party's CCP, and what has moved it since yesterday."""
    try:
        return explain(*ledger_of(reader, positions.assessed(reader, party).party))
    except CannotExplainError as error:
        raise HTTPException(409, str(error)) from None


@router.get("/what-if", operation_id="what_if", summary="What if")
def scenario(
    reader: Reading, positions: Known, party: str, changes: Annotated[Scenario, Query()]
) -> WhatIf:
    """The position and forecast under another CAP, cover, price or volume. Nothing is stored."""
    try:
        return what_if(*ledger_of(reader, positions.assessed(reader, party).party), changes)
    except CannotExplainError as error:
        raise HTTPException(409, str(error)) from None
