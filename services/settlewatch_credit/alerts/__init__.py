"""The credit service's alerts, in words: who, what, by when, how much, and what was missing."""
