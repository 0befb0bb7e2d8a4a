"""The `settlewatch` command: the one package that knows every service."""
