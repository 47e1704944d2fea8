"""Readers of other programs' files. None of them runs code from a file or opens a URL."""
