"""Off-the-shelf devices: their topics, clocks and fields."""
