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
    at_ms: int = 0  # of the last change
    before: float | None = None  # the level before the last change
    booked: float = 0.0  # what the last change added to the total
    resets: int = 0
    run_ms: int = 0  # the machine's total, at `at_ms`
    sampled_ms: int | None = None

    def forget_level(self) -> None:
        """Its next reading is another meter's, and gains nothing."""
        self.level = self.before = None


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
    block: tuple[float, float] | None = None  # power's total and the counter's, when they were last compared
    doubted: bool = False  # the counter fell short then
    overruled: bool = False  # it gained what the machine cannot have drawn
    had_gap: bool = False  # since then
    power_moved: bool = False  # since then
    made_up_wh: float = 0.0  # taken from power in the counter's place, up to then
    open_wh: float = 0.0  # and since
    owed_wh: float = 0.0  # the part of it that the counter may yet report


class Tally(StateRecord):
    """A total that grows with whichever sensors there are, and so does not move when they change."""

    base: float = 0.0
    began: dict[str, float] = field(default_factory=dict)  # the live sources' own totals, at `base`
    checked: dict[str, float] = field(default_factory=dict)  # every source's, when it was last looked at
    spell: int = 0  # of running, in which that was
    joined: list[str] = field(default_factory=list)  # during it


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


class SenderPace(StateRecord):
    """The latest ms between one signal's samples. For one that shows running, those at rest are apart."""

    intervals: list[int] = field(default_factory=list)
    rests: list[int] = field(default_factory=list)
    beats: list[int] = field(default_factory=list)  # the last two long ones from rest to rest
    last_ms: int = 0  # the latest of all, if it was a long one
    reports_stops_ms: int | None = None  # since when it is known to
    beats_since_ms: int | None = None  # since when it is known to go on reporting at rest
    fell_silent: bool = False  # ever, after a sample that showed running


class Silence(StateRecord):
    """A gap that began while the machine ran."""

    since_ms: int
    periodic: bool
    measured: bool = False  # an energy counter showed for how long it ran on


class Problem(StateRecord):
    """One signal's failure of one of screening's tests."""

    test: str
    signal: str
    since_ms: int
    last_ms: int = 0  # of its last bad point
    stands_ms: int | None = None  # since when, if it does
    has_stood: bool = False
    was_told: bool = False  # it has lasted and ended, so coming back while it lingers is no news
    value: float = 0.0
    bad: int = 0
    good: int = 0


class SetAside(StateRecord, array_like=True):
    signal: str
    test: str
    start_ms: int
    end_ms: int
    count: int = 0


class Dispute(StateRecord):
    """Current and power disagree on whether the motor is on."""

    since_ms: int
    power_is_on: bool
    value: float  # of the one that says so, at first
    level: float  # of the energy counter, or -1
    after_a_stop: bool  # both said so just before
    is_repeated: bool  # that value has been sent twice
    counts: int = 0
    is_alive: bool = False


class Calendar(StateRecord):
    misdated: int = 0  # readings before the first that is believed
    misdated_ms: int | None = None  # the earliest of them
    trusted_ms: int | None = None  # the last reading before a long gap, while few have followed it
    lone: int = 0  # those few


class Screening(StateRecord):
    paces: dict[str, SenderPace] = field(default_factory=dict)
    sent: dict[str, tuple[int, float]] = field(default_factory=dict)  # latest samples that were not believed
    problems: dict[str, Problem] = field(default_factory=dict)
    set_aside: list[SetAside] = field(default_factory=list)
    retired_ms: dict[str, int] = field(default_factory=dict)  # when each signal was last given up
    silence: Silence | None = None
    silences: int = 0  # of a sender that has never reported a stop
    hidden_starts: int = 0
    dies_since_ms: int | None = None
    is_turned: bool = False  # the last power was from a reversed clamp
    dispute: Dispute | None = None
    has_run: bool = False  # by its power
    calendar: Calendar = field(default_factory=Calendar)


class State(StateRecord):
    readings: int = 0
    first_ms: int | None = None
    last_ms: int | None = None
    marked_ms: int | None = None  # the latest mark applied
    held: dict[str, tuple[int, float]] = field(default_factory=dict)  # each signal's last believed sample
    screening: Screening = field(default_factory=Screening)

    run_ms: int = 0
    starts: int = 0
    run: Run | None = None
    run_began: tuple[float, float] = (0, 0)  # energy and cycles at the open run's start
    switched_on_ms: int | None = None
    counters: dict[str, Counter] = field(default_factory=dict)
    energy: Energy = field(default_factory=Energy)

    cycles: float = 0.0  # that wear parts: counted ones, or else doses
    kg: float = 0.0
    tallies: dict[str, Tally] = field(default_factory=dict)  # of those two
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
    def latest(self) -> dict[str, tuple[int, float]]:
        """Each signal's last sample as it came."""
        return self.held | self.screening.sent

    @property
    def aged_ms(self) -> int:
        """The time up to which parts have aged."""
        return max(self.screening.calendar.trusted_ms or self.last_ms or 0, self.marked_ms or 0)

    @property
    def until_ms(self) -> int | None:
        """Readings at or before this are late."""
        return max((t for t in (self.last_ms, self.marked_ms) if t is not None), default=None)
