"""Keeping readings in order while this computer's clock is behind, and dating them again once it is set."""
