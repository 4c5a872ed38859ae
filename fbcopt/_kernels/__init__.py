"""Compiled loops. They take plain arrays, and are imported only when first needed."""
