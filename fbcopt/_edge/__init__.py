"""The command line, files, tables and plots. No mathematics lives here."""
