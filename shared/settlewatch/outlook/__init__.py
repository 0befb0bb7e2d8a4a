"""The forecast, explain and what-if: pure functions of a party's published ledger."""
