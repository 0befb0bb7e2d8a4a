"""The credit rules' results as rows and words: the ledger, forecast, explanation and what-if."""
