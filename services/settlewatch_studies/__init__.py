"""Studies: questions asked of a span of facts, answered in CSV files and one HTML report."""
