"""Recordings of samples, of which only a window is read.

`raw`, `wav` and `sigmf` each describe a file as a `Stream`, which `stream` reads from. `files`
chooses among them, and `signs` reduces samples to bits.
"""
