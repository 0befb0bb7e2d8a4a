"""A seeded, synthetic electricity market of any size. None of its data is real."""
