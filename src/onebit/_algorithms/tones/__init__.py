"""Tones off any grid: their posterior under the likelihood of the bits, and how many there are."""
