"""Tells people about alerts: by signed webhook, email, Slack and Teams."""
