"""The command line: a thin module a command, and the only code that prints."""
