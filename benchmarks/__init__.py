"""Measurements, not tests. docs/performance.md describes each and gives the figures."""
