"""The names of window means and baselines that several modules use. They are stored, so their text stays."""

LOAD = "load"
DRAW_BY_POWER = "draw by power"
DRAW_BY_CURRENT = "draw by current"
FIRST_PACE = "first pace"
PACE = "pace"


def speed_of(shaft: str) -> str:
    return f"speed of {shaft}"


def changes_of(signal: str) -> str:
    return f"changes of {signal}"


def flow_onto(scale: str) -> str:
    return f"flow onto {scale}"


def at_programme(mean: str, programme: float = 1.0) -> str:
    """Return the key of a window mean's baseline at a speed programme, which is a share of full speed."""
    return f"{mean} at {programme:.3f}"
