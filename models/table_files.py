"""The decoding of text files, for readers outside this folder."""

from .files.text import decode

__all__ = ["decode"]
