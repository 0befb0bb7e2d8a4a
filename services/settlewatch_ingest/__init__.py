"""Turns files and feeds into facts."""
