"""Commands and terminal output about a party's credit."""
