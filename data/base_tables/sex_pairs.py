"""Setting the table that was read beside the one that could be the other sex's, wherever the file keeps that."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from ...core.datasets import SEXES
from ...core.errors import InputError, collected_warnings, warn
from ...core.wording import Option, columns_option
from ..reading import vocabulary
from ..reading.candidates import Candidate
from ..reading.sheets import LIVES
from .base_table_assumptions import without_lives
from .corroboration import ADULT_AGES, FEWEST_AGES, as_q
from .select_tables import is_ultimate

# Women's rates are nearly always under this share of men's, and hardly ever the reverse.
_MUCH_LIGHTER = 0.84


@dataclass(frozen=True, eq=False)
class Rates:
    """The records of one column or run of columns, for one sex and one group of rows."""

    candidate: Candidate
    sex: str
    group: tuple[tuple[str, str], ...]
    records: pd.DataFrame

    def holds(self, record: pd.Series) -> bool:
        return bool(((self.records["row"] == record["row"]) & (self.records["column"] == record["column"])).any())

    @property
    def adult_q(self) -> pd.Series:
        rates = as_q(self.records)
        rates = rates[rates["age"].between(*ADULT_AGES) & (rates["value"] > 0)]
        return rates.groupby([key for key in ("year", "age") if key in rates])["value"].first()


@dataclass(frozen=True)
class Pair:
    """The table that is used and its only counterpart, which differ as much as the sexes do."""

    used: Rates
    other: Rates
    is_heavier: bool

    @property
    def naming(self) -> Option | None:
        """The option that gives each its sex, if they are two sheets that state none."""
        names = [rates.candidate.layout.sheet.name for rates in (self.used, self.other)]
        if names[0] == names[1] or self.used.sex or self.other.sex:
            return None
        male, female = names if self.is_heavier else names[::-1]
        return columns_option("male", f"{male},female={female}")


def pair_of(
    chosen: Candidate, records: pd.DataFrame, candidates: Sequence[Candidate], read: Callable[[Candidate], pd.DataFrame]
) -> Pair | None:
    """`records` are those used, of one sex. `candidates` are the file's others, and `read` gives all of one's rows."""
    rivals = [one for one in candidates if one.sex != "total" and _has_same_shape(one, chosen)]
    is_only_rival = len(rivals) < 2
    rivals = [one for one in rivals if is_only_rival or (one.sex in SEXES and _names(one) == _names(chosen))]
    tables: list[Rates] = []
    # A fault in figures that are not used stops nothing.
    with suppress(InputError), collected_warnings():
        tables = [rates for one in (chosen, *rivals) for rates in _tables_in(one, read(one))]
    used = next((t for t in tables if t.candidate is chosen and t.holds(records.iloc[0])), None)
    others = [table for table in tables if table is not used and table.sex != "total"]
    if used is None or used.sex == "total":
        return None
    if len(others) > 1 or not is_only_rival:
        others = [table for table in others if {table.sex, used.sex} == set(SEXES) and table.group == used.group]
    if len(others) != 1 or others[0].sex == used.sex != "":
        return None
    own, theirs = used.adult_q.align(others[0].adult_q, "inner")
    if len(own) < FEWEST_AGES or _MUCH_LIGHTER <= own.sum() / theirs.sum() <= 1 / _MUCH_LIGHTER:
        return None
    return Pair(used, others[0], bool(own.sum() > theirs.sum()))


def doubts_of_sex(pair: Pair, sex: str | None) -> list[str]:
    """A warning if women have the heavier, or men the lighter. One `lives` for two such sheets is refused."""
    if sex not in SEXES or pair.is_heavier == (sex == "male"):
        return []
    used, (other, choice) = _called(pair.used, pair.other)[0], _called(pair.other, pair.used)
    sheet = pair.used.candidate.layout.sheet
    if pair.naming and LIVES in sheet.stated:
        raise InputError(
            f"{sheet.file}: {LIVES}={sex} would cover both {used} and {other}, which differ as the sexes do. Say which "
            f"is whose with {pair.naming} in its place. If both are {sex}, give {columns_option(sex, sheet.name)}."
        )
    advice = f"If that is theirs, choose it with {choice}." if choice and not pair.other.sex else ""
    own, theirs = pair.used.candidate, pair.other.candidate
    if advice and own.layout is theirs.layout and own.column.sex and len(own.column.title) == 1 and theirs.column.title:
        # A letter is another sex's in another language, as M is beside H.
        male, female = (one.column.title for one in ((own, theirs) if pair.is_heavier else (theirs, own)))
        advice = f"If they are the two sexes', name them with {columns_option('male', f'{male},female={female}')}."
    return [
        warn(
            f"{sheet.file}: {used} is used for {sex} lives, but is "
            f"{'heavier' if pair.is_heavier else 'lighter'} than {other}. {advice or 'Check which is whose.'}"
        )
    ]


def _has_same_shape(one: Candidate, chosen: Candidate) -> bool:
    """Select rates are lighter than ultimate ones for a reason of their own."""
    if one.layout is chosen.layout:
        return not (is_ultimate(one) or is_ultimate(chosen))
    return (one.layout.across, set(one.layout.keys)) == (chosen.layout.across, set(chosen.layout.keys))


def _names(one: Candidate) -> set[str]:
    """What a table is called, apart from its sex."""
    return {vocabulary.words(name) for name in one.headings if not vocabulary.sex_in(name)}


def _tables_in(one: Candidate, records: pd.DataFrame) -> Iterator[Rates]:
    groups = {title: records["row"].map(cells) for title, cells in one.categories.items()}
    cells = records.filter(["sex", "age", "year"])
    distinct = len(cells.drop_duplicates())
    groups = {
        title: group for title, group in groups.items() if len(cells.assign(g=group).drop_duplicates()) > distinct
    }
    # The user's word for a whole file does not say which of its tables is whose.
    is_unstated = LIVES in one.layout.sheet.stated and not without_lives(one).sex
    for (sex, *values), rows in records.groupby([records["sex"], *groups.values()]):
        yield Rates(one, "" if is_unstated else str(sex), tuple(zip(groups, map(str, values), strict=True)), rows)


def _called(rates: Rates, other: Rates) -> tuple[str, Option | None]:
    """What tells a table from the other, and any option that chooses it so."""
    one, layout = rates.candidate, rates.candidate.layout
    if layout.sheet.name != other.candidate.layout.sheet.name:
        return repr(layout.sheet.name), Option("base_sheet", layout.sheet.name, quoted=True)
    if one.column.title != other.candidate.column.title:
        return repr(one.column.title), Option("base_column", one.column.title, quoted=True)
    if one is other.candidate and (own := [part for part in rates.group if part not in other.group]):
        name = "=".join(own[0])
        return repr(name), Option("base_column", name, quoted=True)
    first = rates.records.iloc[0]
    place = layout.sheet.place(int(first["row"]), int(first["column"])).removeprefix(f"{layout.sheet}, ")
    return f"the table that starts at {place}", None
