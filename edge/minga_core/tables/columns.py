"""Which signal each series of a table is, where the table may hold several machines or devices."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from minga_core.signals import KNOWN, base_signal, fold, signal_name
from minga_core.tables import vocabulary
from minga_core.tables.choices import Choices
from minga_core.tables.grid import MAP, Grid, no_such_column
from minga_core.tables.headings import (
    ELECTRICAL,
    RETURNED_ENERGY,
    Meaning,
    Words,
    mapped_unit,
    meaning_of,
    words_of,
)
from minga_core.tables.phases import phase_meanings
from minga_core.tables.rows import Hint, Message, TableError, quoted
from minga_core.tables.series import Series
from minga_core.tables.vocabulary import IGNORE, TIME, VALUE, Unit

_AT_PLACES = ("temperature_c", "vibration_g")  # one machine has these at several places
_NAMES_SHOWN = 12
_SOURCE_OPTION = Hint(" with --source NAME")


@dataclass(frozen=True)
class SignalColumn:
    series: Series
    signal: str
    unit: Unit | None = None  # None where the file gives none
    expected: bool = False  # mapped or known, so that text in it is a problem
    mapped: bool = False
    plain: bool = False  # named in one of the documented ways

    @property
    def label(self) -> str:
        """The series as messages name it."""
        return quoted(self.series.label) if self.series.label else str(self.series.index + 1)


@dataclass(frozen=True)
class _Candidate:
    series: Series
    meaning: Meaning | None
    source: Words
    mapped: bool  # the user gave its signal
    singled_out: bool  # by its own name, which also says that its source is the machine

    @property
    def signal(self) -> str | None:
        return self.meaning.signal if self.meaning else None

    @property
    def family(self) -> str | None:
        """Signals that come from one sensor, of which a machine has one."""
        base = base_signal(self.meaning.signal) if self.meaning else None
        if base in _AT_PLACES and not self.series.tags:
            return None
        return "electrical" if base in ELECTRICAL else base if base in KNOWN else None


def sources_of(grid: Grid, series: list[Series], choices: Choices) -> list[str]:
    """The machines or devices to choose from; empty if the table has only one."""
    sources = _sources(_candidates(grid, series, choices, []))
    return [" ".join(source) for source in sources if source] if len(sources) > 1 else []


def find_columns(
    grid: Grid, series: list[Series], choices: Choices, notes: list[Message]
) -> list[SignalColumn]:
    """Give each series its signal, or leave it out. What was assumed is added to `notes`."""
    candidates = _candidates(grid, series, choices, notes)
    is_long = any(each.key is not None for each in series)
    sources, chosen = _sources(candidates), _chosen_sources(candidates, choices, is_long)
    named = [source for source in sources if source]
    if chosen is not None:
        if others := [source for source in named if source not in chosen]:
            notes.append(_about_others(chosen, others, is_long))
        candidates = _of_this_machine(candidates, chosen, is_long, was_told=bool(choices.source))
    elif len(named) > 1:
        notes.append(Message("{names} are all taken to be this machine", names=_listed(named)))
    own = chosen or sources or [each.source for each in candidates if len(candidates) == 1]
    columns = _named(candidates, {word for source in own for word in source}, notes)
    if not columns:
        raise TableError(
            "has no named column of values; name one, as in {flag}2=power_w ({columns})",
            flag=MAP,
            columns=grid.listing(),
        )
    return columns


def _of_this_machine(
    candidates: list[_Candidate], chosen: set[Words], is_long: bool, was_told: bool
) -> list[_Candidate]:
    """Leave out other machines' rows. Their columns, in a wide table, are kept under their own names."""
    sources = _sources(candidates)
    ours = [each for each in candidates if _belongs(each, chosen, sources)]
    if is_long or was_told:  # a series that names no source gives way to one of the chosen source
        claimed = {each.signal for each in ours if each.source and each.family}
        ours = [each for each in ours if each.source or each.mapped or each.signal not in claimed]
    if is_long and any(chosen):
        return ours
    return [each if each in ours else replace(each, meaning=None) for each in candidates]


def _candidates(grid: Grid, series: list[Series], choices: Choices, notes: list[Message]) -> list[_Candidate]:
    """Each series that is not ignored, with what its name or the user says that it is."""
    own = tuple(word for name in choices.machine.names for word in words_of(name))
    meanings = {each: meaning_of(each.name, each.unit, own) for each in series}
    meanings |= (phases := phase_meanings(series, own))
    by_name, by_column = _mapped_series(grid, series), _mapped_columns(grid, meanings, notes)
    if labels := [
        quoted(each.label) for each in phases if each not in by_name and each.index not in by_column
    ]:
        notes.append(Message("{names} are read as the phases of one machine", names=", ".join(labels)))
    names_in_column = Counter(index for index, _ in {(each.index, each.name) for each in series})
    candidates = []
    for each, meaning in meanings.items():
        target = by_name.get(each) or by_column.get(each.index)
        if target == IGNORE:
            continue
        source = (
            *each.tags,
            *(word for word in (meaning.source if meaning else ()) if word not in each.tags),
        )
        if target:
            shares_the_mapping = each not in by_name and names_in_column[each.index] > 1
            source = source or (words_of(each.name) if shares_the_mapping else ())
            meaning = _as_mapped(each, target)
        singled_out = each in by_name or bool(target and each.key is None)
        candidates.append(_Candidate(each, meaning, source, bool(target), singled_out))
    return candidates


def _mapped_columns(
    grid: Grid, meanings: dict[Series, Meaning | None], notes: list[Message]
) -> dict[int, str]:
    """The signal that the user gives each column, unless its rows name several quantities."""
    mapped = {}
    for index, target in grid.mapped.items():
        within = [each for each in meanings if each.index == index]
        if target == VALUE and any(each.key is not None for each in within):
            continue
        if len({each.name for each in within}) > 1 and any(meanings[each] for each in within):
            column = grid.label(index)
            notes.append(
                Message("column {column} holds several quantities, so it is split by name", column=column)
            )
        else:
            mapped[index] = target
    return mapped


def _mapped_series(grid: Grid, series: list[Series]) -> dict[Series, str]:
    keyed, mapped = [each for each in series if each.key is not None], dict[Series, str]()
    for key, target in grid.mapped_names.items():
        found = [each for each in keyed if fold(key) == fold(each.label)] or [
            each
            for each in keyed
            if fold(key) in (fold(each.name), fold(vocabulary.without_unit(each.label)))
        ]
        if not found:
            labels = ", ".join(quoted(each.label) for each in keyed[:_NAMES_SHOWN])
            raise no_such_column(
                key, Message("the series are {names}", names=labels) if keyed else grid.listing()
            )
        mapped |= dict.fromkeys(found, target)
    return mapped


def _as_mapped(series: Series, target: str) -> Meaning:
    signal, _, given_unit = target.partition(" ")
    if given_unit:
        return Meaning(signal, vocabulary.unit_of(signal, given_unit))
    return Meaning(signal, mapped_unit(series.name + (f" ({series.unit})" if series.unit else ""), signal))


def _sources(candidates: list[_Candidate]) -> list[Words]:
    return list(dict.fromkeys(each.source for each in candidates if each.family))


def _chosen_sources(candidates: list[_Candidate], choices: Choices, is_long: bool) -> set[Words] | None:
    """The sources that are this machine, or None if all are."""
    sources = _sources(candidates)
    if choices.source:
        if not (found := _matching(sources, [choices.source])):
            raise TableError(
                "has no one machine or device called {name}; it has {names}",
                name=quoted(choices.source),
                names=_listed(source for source in sources if source) or "-",
            )
        return found
    if len(sources) < 2:
        return None
    singled_out = {each.source for each in candidates if each.singled_out and each.family}
    named = _matching(sources, choices.machine.names)
    rivals = Counter(
        family for family, _ in {(each.family, each.source) for each in candidates if each.family}
    )
    if not is_long:
        has_main = () in sources or singled_out
        return {(), *named} if named or has_main or max(rivals.values()) > 1 else None
    if max(rivals.values()) == 1 and not named:
        return None
    unnamed = {source for source in sources if not source}
    if chosen := singled_out or named or unnamed:
        return chosen
    raise TableError(
        "has readings of several machines or devices: {names}; say which is this one{hint}",
        names=_listed(sources),
        hint=_SOURCE_OPTION,
    )


def _matching(sources: list[Words], names: Iterable[str]) -> set[Words]:
    """The source that is one of the names, or else the only one that has the name among its words."""
    wanted = [words for name in names if (words := words_of(name))]
    same = {source for source in sources for words in wanted if "".join(source) == "".join(words)}
    within = {
        source for source in sources for words in wanted if f" {' '.join(words)} " in f" {' '.join(source)} "
    }
    return next((found for found in (same, within) if len(found) == 1), set())


def _belongs(candidate: _Candidate, chosen: set[Words], sources: list[Words]) -> bool:
    if candidate.singled_out or candidate.source in chosen:
        return True
    if candidate.family:
        return not candidate.source
    # A place on a machine, as in mill_bearing_temperature, goes with the longest source that it names.
    words = {*candidate.series.tags, *words_of(candidate.series.name)}
    owner = max((source for source in sources if words.issuperset(source)), key=len, default=None)
    return owner in chosen or not (candidate.source or owner or candidate.series.tags)


def _about_others(chosen: set[Words], others: list[Words], is_long: bool) -> Message:
    if is_long and any(chosen):
        return Message(
            "only {chosen} is taken to be this machine, and {others} left out; you can choose another{hint}",
            chosen=_listed(sorted(source for source in chosen if source)),
            others=_listed(others),
            hint=_SOURCE_OPTION,
        )
    return Message(
        "the readings of {others} are only charted; if one is this machine, say which{hint}",
        others=_listed(others),
        hint=_SOURCE_OPTION,
    )


def _named(candidates: list[_Candidate], own: set[str], notes: list[Message]) -> list[SignalColumn]:
    """Give each signal to the series that is mapped to it, else to one that is plainly named, else to any."""
    ranks = [(each.mapped, bool(each.meaning and each.meaning.plain), not each.source) for each in candidates]
    at_places = Counter(each.meaning.signal for each in candidates if each.meaning)
    signals = [_signal(each, own, at_places) for each in candidates]
    columns: dict[str, SignalColumn] = {}
    for number, (candidate, signal, rank) in enumerate(zip(candidates, signals, ranks, strict=True), 1):
        series, meaning = candidate.series, candidate.meaning
        rivals = [other for other, same in zip(ranks, signals, strict=True) if signal and same == signal]
        tied = rivals.count(rank) > 1 and not any(rank[:2])
        if meaning and signal and rank == max(rivals) and not (tied and series.key is None):
            column = SignalColumn(series, signal, meaning.unit, True, candidate.mapped, meaning.plain)
        else:
            column = SignalColumn(series, _own_name(series, number, {*signals, *columns}))
            if tied and rank == max(rivals):
                notes.append(
                    Message(
                        "{column} is one of several that could be {signal}, so it is only charted",
                        column=column.label,
                        signal=signal,
                    )
                )
        if column.signal in columns:
            raise TableError(
                "columns {one} and {other} are both {signal}; rename one, as in {flag}{number}={signal}.b",
                one=columns[column.signal].label,
                other=column.label,
                signal=column.signal,
                flag=MAP,
                number=series.index + 1 if series.key is None else column.label,
            )
        if column.signal not in ("", TIME):
            columns[column.signal] = column
    return list(columns.values())


def _signal(candidate: _Candidate, own: set[str], claims: Counter[str]) -> str | None:
    meaning = candidate.meaning
    if meaning is None:
        return None
    if meaning.signal in _AT_PLACES and not (candidate.mapped or meaning.plain):
        place = "_".join(word for word in candidate.source if word not in own)
        if not place and claims[meaning.signal] > 1 and candidate.series.key is None:
            place = str(candidate.series.index + 1)
        return signal_name(f"{meaning.signal}.{place}"[:64]) if place else meaning.signal
    return meaning.signal


def _own_name(series: Series, number: int, taken: set[str | None]) -> str:
    name = vocabulary.own_name(series.label) or ""
    reserved = series.key is not None and base_signal(name) in (*KNOWN, RETURNED_ENERGY)
    if name in taken or reserved:
        return f"{name.replace('.', '_')[:58]}_{series.index + 1 if series.key is None else number}"
    return name


def _listed(sources: Iterable[Words]) -> str:
    names = [quoted(" ".join(source)) for source in sources]
    return ", ".join(names[:_NAMES_SHOWN]) + (", …" if len(names) > _NAMES_SHOWN else "")
