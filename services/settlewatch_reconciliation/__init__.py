"""Compares our figures with those that Elexon reported, and each run with the one before."""
