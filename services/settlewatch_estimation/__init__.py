"""The estimation service: II volumes from takes and earlier days, and the error of each method."""
