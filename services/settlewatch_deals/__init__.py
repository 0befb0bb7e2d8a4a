"""Sums the deals of each party into its position for each day."""
