"""The cover study: what errors in II volumes cost in credit cover [P253]."""
