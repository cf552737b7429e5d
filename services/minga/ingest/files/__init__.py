"""Importing readings from a table or from an agent's export."""
