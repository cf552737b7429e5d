"""Examining an installation, and saying what to do about each fault. Nothing here changes anything."""
