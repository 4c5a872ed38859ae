"""Finds a formulation and a backend by name, and runs a problem through them."""
