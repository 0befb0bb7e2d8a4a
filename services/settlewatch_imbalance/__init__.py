"""Imbalance cashflows with and without the Trading Neutrality Band, and daily charges."""
