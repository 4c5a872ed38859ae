"""The formulations that ship with fbcopt, one to a file."""
