"""The settlement arithmetic and calendar. Nothing here reads a file, a socket or the time."""
