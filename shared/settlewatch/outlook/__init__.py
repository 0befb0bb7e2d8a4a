"""The import paths of `explain` and `what_if` that are public. See `settlewatch.credit`."""
