"""Commands that read, check, fetch and send files."""
