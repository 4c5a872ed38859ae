"""The formulations that ship with fbcopt, one to a file.

They use only `fbcopt.extend`, and register as entry points like anyone else's.
"""
