"""The loss study: what a change of Line Loss Factors costs each supplier [P216]."""
