"""The estimation study: how close each way of estimating II volumes comes [P253]."""
