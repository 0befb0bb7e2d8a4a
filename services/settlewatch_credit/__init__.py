"""The rolling 22 days, the Credit Cover Percentage of every period, and credit alerts."""
