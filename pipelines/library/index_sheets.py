"""The front of the library's workbook: what each sheet is, and its annuities beside the published ones."""

import json
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from ...core.datasets import SEXES, name_of, source_of
from ...core.errors import InputError
from ...data.reading.recorded import ANNUITIES, INDEX
from ...data.writing.spreadsheets import INDEPENDENT, Worksheet
from ...projector.adjustments import is_reconstruction
from ..names.grammar import Node, parse
from ..names.resolver import surfaces_in
from ..names.sheet_names import LibrarySheet
from ..validation import published
from ..validation.published_rows import FAILED, NO_DATA, RECONSTRUCTION
from .contents import Entry, version_1_1
from .rebuilding import Absent, Rebuilt
from .sheet_recipes import POPULATIONS, MissingData

REBUILT = "rebuilt"
_MEASURES = published.MEASURES[:6]
_BASIS = "Annuities due on PCMA00 or PCFA00, dated 1 July 2007 and valued then at 5%, as in section 7 of the guide."
_WEAK = "A reconstruction was made in sight of the published figures, so its agreement with them is weak evidence."


def listed_as(name: str) -> Entry:
    """The library's own entry, however its name is spelt, or else one of no volume."""
    return _entries().get(parse(name), Entry(name))


@cache
def _entries() -> dict[Node, Entry]:
    return {parse(name): entry for entry in version_1_1() for name in filter(None, (entry.name, entry.short))}


@cache
def _published() -> dict[tuple[Node, str], list[float]]:
    rows = published.library().to_dict("records")
    figures = {(parse(row["projection"]), row["sex"]): [row[measure] for measure in _MEASURES] for row in rows}
    for percentile, values in published.PERCENTILES.items():
        figures[parse(f"{published.ILLUSTRATED}_{percentile}"), "male"] = list(values)
    return figures


def _own_name(outcome: Rebuilt | Absent) -> str:
    """mortlab's spelling where there is one, so that MC is known as Medium Cohort."""
    if isinstance(outcome, Rebuilt) and outcome.entry.volume is None:
        try:
            parse(name := name_of(outcome.projection))
        except InputError:
            return outcome.entry.name
        return name
    return outcome.entry.name


def annuities_of(outcome: Rebuilt | Absent) -> pd.DataFrame:
    """Ours and the published, for each sex that has either."""
    entry, blank = listed_as(_own_name(outcome)), [np.nan] * len(_MEASURES)
    ours = outcome.annuities if isinstance(outcome, Rebuilt) else {}
    rows: list[tuple[str, str, float, float]] = []
    for sex in SEXES:
        theirs = _published().get((parse(entry.short or entry.name), sex))
        if theirs or sex in ours:
            rows += zip([sex] * len(_MEASURES), _MEASURES, ours.get(sex, blank), theirs or blank, strict=True)
    table = pd.DataFrame(rows, columns=["sex", "annuity", "ours", "published"])
    table = table.astype({"ours": float, "published": float})
    return table.assign(gap=table["ours"] / table["published"] - 1)


def index_of(outcomes: Sequence[Rebuilt | Absent], sheets: Mapping[Rebuilt, str]) -> pd.DataFrame:
    """One row a projection, whether or not it has a sheet."""
    rows = []
    for outcome in outcomes:
        entry, annuities = listed_as(_own_name(outcome)), annuities_of(outcome)
        sheet = sheets[outcome] if isinstance(outcome, Rebuilt) else ""
        row = {"projection": outcome.entry.name, "sheet": sheet, "status": _status(outcome)}
        at_65 = annuities[annuities["annuity"] == "a65"].set_index("sex").reindex(SEXES)
        figures: dict[str, float] = {}
        for sex in SEXES:
            figures |= {f"{sex} a65": at_65["ours"][sex], f"{sex} published": at_65["published"][sex]}
        figures["worst gap"] = max(annuities["gap"].dropna(), key=abs, default=np.nan)
        described = {"recipe": entry.recipe or _recipe(outcome), "data": entry.data or _data(outcome)}
        reason = str(outcome.error) if isinstance(outcome, Absent) else ""
        rows.append({**row, "volume": entry.volume, **figures, **described, "reason": reason})
    return pd.DataFrame(rows).astype({"volume": "Int64"})


def _status(outcome: Rebuilt | Absent) -> str:
    if isinstance(outcome, Absent):
        return NO_DATA if isinstance(outcome.error, MissingData) else FAILED
    return RECONSTRUCTION if is_reconstruction(outcome.projection) else REBUILT


def _recipe(outcome: Rebuilt | Absent) -> str:
    """A fitted sheet's, with the ages and years that its data had."""
    sheet = parse(outcome.entry.name)
    if not isinstance(sheet, LibrarySheet):
        return "As its name says"
    recipe, year = sheet.surface
    fitted = json.loads(outcome.projection.attrs["parameters"]) if isinstance(outcome, Rebuilt) else {}
    return recipe.described(year, fitted.get("ages"), fitted.get("years"))


def _data(outcome: Rebuilt | Absent) -> str:
    if isinstance(outcome, Absent):
        return "; ".join(dict.fromkeys(POPULATIONS[recipe.dataset] for recipe, _ in surfaces_in(outcome.entry.name)))
    attrs = outcome.projection.attrs
    if "source" not in attrs:
        return ""
    return ", ".join(filter(None, [attrs.get("population"), source_of(outcome.projection)]))


def front_sheets(index: pd.DataFrame, outcomes: Sequence[Rebuilt | Absent]) -> list[Worksheet]:
    """The index, and then all six annuities of each projection."""
    # One column for both keeps the index to a page's width.
    shown = index.assign(data=index["reason"].where(index["reason"] != "", index["data"])).drop(columns="reason")
    annuities = pd.concat(
        [annuities_of(outcome).assign(projection=outcome.entry.name) for outcome in outcomes], ignore_index=True
    )
    annuities.insert(0, "projection", annuities.pop("projection"))
    formats = {"*": "0.000", "gap": "0.00%", "worst gap": "0.00%", "volume": "0"}
    subtitle = f"{_BASIS} {_WEAK}"
    return [
        Worksheet(INDEX, f"The CMI library. {INDEPENDENT}", shown, formats, subtitle=subtitle, links="sheet"),
        Worksheet(ANNUITIES, "Annuities beside the published ones", annuities, formats, subtitle=_BASIS),
    ]
