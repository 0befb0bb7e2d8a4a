"""Running every service in one process, with no servers."""
