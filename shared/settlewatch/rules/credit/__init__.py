"""Indebtedness, the Credit Cover Percentage, default, and the advice that follows from them."""
