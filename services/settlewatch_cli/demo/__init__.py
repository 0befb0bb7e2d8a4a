"""Commands that use the synthetic market."""
