"""Alerts: their records, what people do about them, and their words."""
