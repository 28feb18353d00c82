"""Which columns of a file could be a base table's q, or the survivors from which q follows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...core.errors import InputError
from ...core.wording import columns_option
from ..reading import units, vocabulary
from ..reading.candidates import Candidate, listed
from ..reading.figures import is_figure
from ..reading.layouts import Column, Layout, cell_at, text_of
from ..reading.read_options import UnfitColumns
from ..reading.sheets import RATES
from ..reading.tables import figure_columns

_Q = re.compile(r"\b[1n]?q ?[xy]?\b|\bprob(abilit(y|ies)|s)? of (death|dying)\b|\bdeath prob|\bmortality rates?\b")
CENTRAL = re.compile(r"\b([1n]?m ?x|mu ?x?|\u03bc ?x?|\xb5 ?x?|central( \w+)? rates?|force of mortality|hazard)\b")
_SURVIVORS = re.compile(r"\b(l ?[xy]|survivors|surviving|number (of )?(lives|living|alive))\b")
# The rest of a life table, and what measures the doubt in q.
_DERIVED = re.compile(
    r"(.* )?(n|1|12)?[acdelmnpst] ?[xy]( (fe)?males?| [mf])?"
    r"|.*\b(life expectancy|expectation of life|survival|se|ci|standard errors?|variance|log|ln)\b.*"
)
_FRACTION = re.compile(r"['=\"+]*(0?[.,]\d*[1-9]\d*|[\d.,]+[eE]-\d+|[\d.,]+ ?%)\"?")
_LIFE = re.compile(r"(?<![a-z])[ql] ?([xy])(?![a-z])")
ADVICE_ON_SURVIVAL = "For probabilities of survival, px, add a column headed qx that holds 1 - px."
ADVICE_ON_YEARS_LIVED = (
    "Lx with a capital is the years lived in a year of age. Taken as survivors, it gives the rates of lives half a "
    "year older. Give the table's qx or lx, or head the column lx if it does hold survivors."
)
_OTHER_RATES = ("improvement", "reduction_factor", "log_mu", "se", "age_period", "cohort", "m")


def with_sexes(layout: Layout) -> Layout:
    """By custom qy is a woman's rate, and qx beside it a man's, whatever else their headers say of the table."""
    letters = [(found := _LIFE.search(vocabulary.words(column.title))) and found[1] for column in layout.columns]
    if "y" not in letters or "sex" in layout.keys:
        return layout
    sexes = {"x": "male", "y": "female"}
    columns = [
        replace(column, sex=column.sex or vocabulary.sex_in(column.title) or sexes[letter]) if letter else column
        for column, letter in zip(layout.columns, letters, strict=True)
    ]
    return replace(layout, columns=columns)


def named_by_role(layout: Layout, roles: Mapping[str, str]) -> list[Candidate]:
    """The columns that the user gives as q or lx, whatever their headers and figures look like."""
    named = {role: name for role, name in roles.items() if role.rpartition("_")[2] in ("q", "lx")}
    return [
        Candidate(layout, column)
        for column in ([] if layout.across else layout.columns)
        if column.measure in {"q" if role.endswith("q") else "l" for role in named}
    ]


def candidates_in(layout: Layout, named: bool) -> list[Candidate]:
    """The columns headed q, or else any that look like rates or survivors, each with "q" or "l" as its measure.

    A user who names a column may have one of the second sort though there are some of the first.
    """
    if _holds_something_else(layout):
        return []
    if layout.across:
        kind = "l" if _says(layout, _SURVIVORS) and not is_said_to_be_q(layout) else "q"
        wanted = [replace(c, measure=c.measure or kind) for c in layout.columns if c.measure in (None, "q", "l")]
        rates = [column for column in wanted if column.measure == "q"]
        if not is_said_to_be_q(layout) and not any(_looks_like_rates(layout, column) for column in rates):
            rates = []
        columns = rates or [column for column in wanted if column.measure == "l"]
        if layout.across == "age":
            # One column stands for the run of ages that it opens.
            columns = list({column.sex: column for column in reversed(columns)}.values())
        return [Candidate(layout, column) for column in columns]
    columns = figure_columns(layout)
    others = [column for column in columns if not is_other_rate(column.title) and column.measure not in _OTHER_RATES]
    headed = [column for column in others if column.measure == "q" or is_headed_q(column)]
    unknown = [column for column in others if column not in headed and not is_derived(column)]
    likely = [column for column in unknown if _looks_like_rates(layout, column)]
    survivors = [column for column in others if column not in (*headed, *likely) and _is_survivors(layout, column)]
    if headed and not named:
        likely, survivors = [], []
    found = [replace(column, measure="q") for column in (*headed, *likely)]
    found += [replace(column, measure="l") for column in survivors]
    return [Candidate(layout, column) for column in sorted(found, key=lambda column: column.index)]


def only_figures(layout: Layout) -> list[Candidate]:
    """A table's one column for each sex, though it does not look like rates. Reading it will show what is wrong."""
    columns = [] if layout.across or _holds_something_else(layout) else figure_columns(layout)
    if len({column.sex for column in columns}) < len(columns):
        return []
    plain = [c for c in columns if c.measure in (None, "value") and not (is_derived(c) or is_other_rate(c.title))]
    return [Candidate(layout, replace(column, measure="q")) for column in plain]


def no_rates_error(layout: Layout) -> InputError:
    """Why a table has no candidate."""
    titles = [column.title for column in layout.columns]
    found = _holds_something_else(layout) or ("a matrix of other figures" if layout.across else listed(titles))
    is_m = found == "central rates" or any(map(is_other_rate, titles))
    hint = " A central rate m is not q; q is about 2m/(2 + m)." * is_m
    if found == "central rates" and "measure" not in layout.sheet.stated:
        hint += f" To take q as 1 - exp(-m), add {columns_option(RATES, 'm')}."
    elif not layout.across and (central := next(filter(is_other_rate, titles), None)):
        hint += f" To take q as 1 - exp(-m), add {columns_option('q', f'{central},{RATES}=m')}."
        if re.search(r"\b(mu|\u03bc|\xb5|force)", vocabulary.words(central)):
            hint += " That takes the force as constant over each year of age, so is too light if it is at exact ages."
    if any(re.search(r"\b1?p ?[xy]\b", vocabulary.words(title)) for title in titles):
        hint += f" {ADVICE_ON_SURVIVAL}"
    elif any(is_years_lived(layout, column) for column in layout.columns):
        hint += f" {ADVICE_ON_YEARS_LIVED}"
    elif not is_m and not layout.across and not _holds_something_else(layout):
        hint = f" Name it with {columns_option('q', 'NAME')}, or the survivors with {columns_option('lx', 'NAME')}."
    elif not is_m and not _holds_something_else(layout):
        hint = f" {advice_on_units()}"
    return InputError(f"{layout.sheet.place(max(layout.header_row, 0))}: expected a column of q; found {found}.{hint}")


def advice_on_units() -> str:
    return f"If the figures are q per 1,000 or the like, give that number, as with {columns_option(units.PER, 1000)}."


def require_scaled(candidates: Sequence[Candidate], size: float) -> None:
    """What is said to be per some number must not be a fraction already, nor be headed as per another."""
    for one in candidates:
        if one.column.measure != "q" or units.per(one.column.title) not in (None, size):
            raise UnfitColumns(f"columns: {units.PER}={size:g}, but {one.column.title!r} is not q per that number.")
    columns = {(one.layout, c) for one in candidates[:1] if one.layout.across for c in one.layout.columns}
    columns |= {(one.layout, one.column) for one in candidates}
    figures = (text for layout, column in columns for text in _figures(layout, column))
    if all(_FRACTION.fullmatch(text) or re.fullmatch(r"[01]([.,]0*)?", text) for text in figures):
        raise UnfitColumns(f"columns: {units.PER}={size:g}, but {candidates[0].layout.sheet} has fractions already.")


def is_other_rate(title: str) -> bool:
    """Whether a header names the central rate or the force of mortality."""
    text = vocabulary.words(title)
    return vocabulary.header(title).role == "m" or bool(CENTRAL.search(text))


def is_derived(column: Column) -> bool:
    """Whether a column follows from q, so that nothing is lost by leaving it."""
    return column.measure in ("l", "m", "open") or bool(_DERIVED.fullmatch(vocabulary.words(column.title)))


def is_life_table(layout: Layout) -> bool:
    """Whether a table is a population's life table, which has survivors, or its publisher says so."""
    has_survivors = any(column.measure == "l" or _is_survivors(layout, column) for column in layout.columns[:40])
    return layout.sheet.stated.get("measure") == "l" or has_survivors


def is_said_to_be_q(layout: Layout) -> bool:
    """Whether a matrix's headers or titles speak of q. "Mortality rates" may as well be central ones."""
    return RATES in layout.sheet.stated or any(c.measure == "q" for c in layout.columns) or is_titled_q(layout)


def is_untitled_matrix(one: Candidate) -> bool:
    """Whether a matrix is taken as q by the look of its figures alone."""
    return bool(one.layout.across) and one.column.measure == "q" and not is_said_to_be_q(one.layout)


def is_titled_q(layout: Layout) -> bool:
    return any(_Q.search(vocabulary.words(text).replace("mortality rate", "")) for text in layout.context)


def _holds_something_else(layout: Layout) -> str:
    """What a table's titles say that it holds, if that is not q and no header says otherwise."""
    if any(column.measure in ("q", "l") or is_headed_q(column) for column in layout.columns):
        return ""
    stated = layout.sheet.stated.get("measure")
    if stated == "m" or (_says(layout, CENTRAL) and not is_said_to_be_q(layout)):
        return "central rates"
    if stated is None and layout.across and not is_said_to_be_q(layout):
        stated = next(
            (measure for measure in map(vocabulary.measure_in, layout.context) if measure in _OTHER_RATES), None
        )
    return "" if stated in (None, "q", "l", "m") else f"a table of {stated.replace('_', ' ')}"


def _says(layout: Layout, pattern: re.Pattern[str]) -> bool:
    return any(pattern.search(vocabulary.words(text)) for text in layout.context)


def is_headed_q(column: Column) -> bool:
    text = vocabulary.words(column.title)
    return bool(_Q.search(re.sub(r"(?<=q[xy])(?=\d)", " ", text))) and not _DERIVED.fullmatch(text)


def _figures(layout: Layout, column: Column) -> list[str]:
    body = layout.body
    cells = (cell_at(cells, column.index) for cells in body[:: max(1, len(body) // 500)])
    return [text_of(cell) for cell in cells if is_figure(cell)]


def _looks_like_rates(layout: Layout, column: Column) -> bool:
    figures = [text for text in _figures(layout, column) if text.strip("0.,")]
    is_scaled = units.PER in layout.sheet.stated or any(map(units.rate_unit, [column.title, *layout.titles]))
    has_unit = is_scaled and column.measure in (None, "value", "q")
    is_fractional = sum(bool(_FRACTION.fullmatch(text)) for text in figures) >= max(1, len(figures) / 2)
    return is_fractional or (has_unit and not _SURVIVORS.search(vocabulary.words(column.title)))


def is_years_lived(layout: Layout, column: Column) -> bool:
    """Lx with a capital is years lived, unless it starts from a round number as survivors do."""
    if column.measure != "l" or not re.search(r"\bL[ _(]?[xy]\b", column.title):
        return False
    return not any(re.fullmatch(r"[1-9][0., ]*", text) for text in _figures(layout, column)[:1])


def _is_survivors(layout: Layout, column: Column) -> bool:
    if column.measure == "l":
        return not is_years_lived(layout, column)
    headed = bool(_SURVIVORS.search(re.sub(r"(?<=l[xy])(?=\d)", " ", vocabulary.words(column.title))))
    titled = column.measure == "value" and _says(layout, _SURVIVORS)
    return (headed or titled) and not _looks_like_rates(layout, column)
