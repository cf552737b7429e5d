"""Everything that analysis carries from one batch of readings to the next.

It is stored as JSON, in checkpoints too, so a new field needs a default and an old one keeps its meaning.
"""

from typing import Literal

from msgspec import Struct, field

Severity = Literal["info", "warning", "critical"]


class StateRecord(Struct, omit_defaults=True):
    """A stored part of the state."""


class Counter(StateRecord):
    """A device's running total, freed of its resets, wraps and glitches."""

    total: float = 0.0
    level: float | None = None
    at_ms: int = 0
    before: float | None = None  # the level before the last change
    booked: float = 0.0  # what the last change added to the total
    resets: int = 0


class Usage(StateRecord):
    """Running totals at one moment. The use of a part or a task is the difference between two of them."""

    at_ms: int = 0
    run_ms: int = 0
    cycles: float = 0.0
    kg: float = 0.0
    revolutions: float = 0.0
    damage: float = 0.0


class Run(StateRecord):
    """A stretch of running. Times and totals stop at its last known running moment."""

    start_ms: int
    end_ms: int
    run_ms: int = 0
    energy_wh: float | None = None
    cycles: float | None = None
    closed_ms: int | None = None  # the reading that showed it to be over


class Energy(StateRecord):
    """Energy integrated from power, and how much of it a meter's own counter has covered."""

    integrated_wh: float | None = None
    before_meter_wh: float | None = None


class ScaleState(StateRecord):
    """A scale that fills and empties."""

    recent: list[tuple[int, float]] = field(default_factory=list)
    last: tuple[int, float] | None = None
    full_since_ms: int | None = None
    peak: float | None = None
    emptying: bool = False
    coarse: bool = False


class SetPoint(StateRecord):
    """The doses made at one set point. Sums are of each dose's difference from it."""

    count: int = 0
    sum_g: float = 0.0
    sum_squares_g2: float = 0.0
    within: int = 0
    judged: int = 0  # doses since a person last put the doser right
    ewma_g: float = 0.0
    recent_g: list[float] = field(default_factory=list)


class Dosing(StateRecord):
    count: int = 0
    total_g: float = 0.0
    target_g: float | None = None
    reported_since_ms: int | None = None
    last_weighed_ms: int | None = None
    hopper: ScaleState = field(default_factory=ScaleState)
    set_points: dict[str, SetPoint] = field(default_factory=dict)


class OpenWindow(StateRecord):
    """The window still being filled: for each signal, its weighted sum and its weight."""

    index: int = 0
    sums: dict[str, tuple[float, float]] = field(default_factory=dict)


class Baseline(StateRecord):
    """A machine's own normal for one quantity: first the values gathered, then what was frozen from them."""

    values: list[float] = field(default_factory=list)
    centre: float = 0.0
    spread: float = 0.0
    since_ms: int | None = None


class Finding(StateRecord):
    """One episode of one fault."""

    rule: str
    part: str
    subject: str  # the signal or task, where a part has several
    variant: str
    severity: Severity
    opened_ms: int
    measured: float | None
    expected: float | None
    resolved_ms: int | None = None


class Latch(StateRecord):
    """How long a check has been bad, critical or good without a break; -1 when it is not."""

    bad: int = -1
    critical: int = -1
    good: int = -1
    finding: Finding | None = None


class Weighing(StateRecord):
    """A platform scale: its last samples, its last stable level, and the load that is on it."""

    recent: list[tuple[int, float]] = field(default_factory=list)
    still_since_ms: int = 0
    silence_ms: int = 0  # when the last silence ended
    stable: tuple[int, float] | None = None
    level_since_ms: int = 0
    empty_kg: float = 0.0
    empty_since_ms: int = 0
    placed_ms: int | None = None
    peak_kg: float = 0.0
    tare_kg: float | None = None


class Slice(StateRecord):
    """A minute of a detected batch, or one load on a scale. Amounts go by their ids in the machine file."""

    start_ms: int
    end_ms: int
    batch_ms: int  # when its batch began
    run_ms: int = 0
    energy_wh: float = 0.0
    doubtful_kg: float = 0.0
    amounts: dict[str, float] = field(default_factory=dict)
    closed_ms: int = 0


class Batching(StateRecord):
    open: Slice | None = None
    began: dict[str, float] = field(default_factory=dict)  # running totals at the open slice's start
    collected_kg: dict[str, float] = field(default_factory=dict)
    waiting: list[tuple[int, float, bool]] = field(default_factory=list)  # loads: lifted, kg, doubtful
    weighing: Weighing = field(default_factory=Weighing)


class State(StateRecord):
    readings: int = 0
    first_ms: int | None = None
    last_ms: int | None = None
    marked_ms: int | None = None  # the latest mark applied
    held: dict[str, tuple[int, float]] = field(default_factory=dict)

    run_ms: int = 0
    starts: int = 0
    run: Run | None = None
    run_began: tuple[float, float] = (0, 0)  # energy and cycles at the open run's start
    switched_on_ms: int | None = None
    counters: dict[str, Counter] = field(default_factory=dict)
    energy: Energy = field(default_factory=Energy)

    cycles: float = 0.0  # that wear parts: counted ones, or else doses
    kg: float = 0.0
    revolutions: dict[str, float] = field(default_factory=dict)  # by shaft
    damage: dict[str, float] = field(default_factory=dict)  # by part
    fitted: dict[str, Usage] = field(default_factory=dict)  # by part
    serviced: dict[str, Usage] = field(default_factory=dict)  # by task

    infeed: ScaleState = field(default_factory=ScaleState)
    loaded_kg: float = 0.0
    collected_kg: float = 0.0
    dosing: Dosing = field(default_factory=Dosing)
    batching: Batching = field(default_factory=Batching)
    window: OpenWindow = field(default_factory=OpenWindow)
    baselines: dict[str, Baseline] = field(default_factory=dict)
    recent: dict[str, list[float]] = field(default_factory=dict)  # forgotten when a fault is put right
    carried: dict[str, float] = field(default_factory=dict)
    trusted: bool = False  # a person has vouched for the machine, so any normal may be learned
    latches: dict[str, Latch] = field(default_factory=dict)
    # When each was last resolved, and how many times in a row it has come back.
    relapses: dict[str, tuple[int, int]] = field(default_factory=dict)

    @property
    def until_ms(self) -> int | None:
        """Readings at or before this are late."""
        return max((t for t in (self.last_ms, self.marked_ms) if t is not None), default=None)
