"""Elexon's pipe-separated flows."""
