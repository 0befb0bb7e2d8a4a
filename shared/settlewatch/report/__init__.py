"""The morning report: one page about one party, for the command line, the notifier and Python."""
