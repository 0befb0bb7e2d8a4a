"""An account's contract volume, from what was notified and the deals on its books."""

from settlewatch.rules.exact import Series


def contract_volume(notified: Series, dealt: Series) -> Series:
    """QABC, a sale positive. Notified contracts win in the periods they state [ours].

    The sum of the account's deals fills the other periods. A period with neither is unknown.
    """
    return notified.otherwise(dealt)
