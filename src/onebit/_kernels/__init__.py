"""Arithmetic on plain arrays, without the GIL."""
