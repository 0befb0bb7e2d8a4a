"""Estimates of II volumes [P253]."""
