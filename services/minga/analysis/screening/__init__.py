"""Screening: from readings as they came to readings that analysis may believe. Start at `stage.py`."""
