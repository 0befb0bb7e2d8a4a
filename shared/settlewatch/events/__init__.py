"""The rows that travel on topics, and their JSON."""
