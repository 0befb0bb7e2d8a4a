"""A study's report: its content, and how that is written as CSV and HTML."""
