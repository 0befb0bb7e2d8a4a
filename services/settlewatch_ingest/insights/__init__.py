"""Elexon's Insights API."""
