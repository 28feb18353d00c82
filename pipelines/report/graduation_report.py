"""The report of a graduation."""

from typing import TYPE_CHECKING

from ...plots import graduated
from .page import NOTES, Notes, Section, chart, render
from .text_tables import pairs, table

if TYPE_CHECKING:
    from ..graduation.graduation_result import Graduation

_TESTS = (
    "A small p is evidence against the graduation. Ages are grouped until each group expects five deaths. Each p "
    "allows for the dispersion, and for the curve having been fitted to these same deaths."
)


def graduation_report(result: "Graduation") -> bytes:
    attrs, rates = result.table.attrs, result.rates
    notes, name = result.notes, attrs["name"]
    charts = [
        chart(graduated.crude_and_graduated, rates),
        chart(graduated.standardised_deviations, result.deviations, name),
        *([chart(graduated.ratio_to_standard, rates)] if "standard" in rates else []),
    ]
    by_age = rates[["deaths", "exposure", "crude", "graduated"]].to_dataframe().reindex(result.table["age"].values)
    by_age = by_age.assign(
        q=result.table["q"].values, extended=["yes" * bool(e) for e in result.table["extended"].values]
    )
    figures = {"deaths": ",.0f", "exposure": ",.0f", "*": ".6f"}
    facts = pairs("The graduation", [(what.capitalize(), text) for what, text in result._facts().items()])
    sections = [
        Section("Result", [Notes.saved(notes, "Warning"), [facts], Notes.saved(notes, "Note")]),
        Section("Rates and deviations", [charts]),
        Section("Tests", [_TESTS, [table("Tests of adherence to the data", result.tests, result._FORMATS, wide=True)]]),
        Section("Models", [[table("The models tried", result._candidates(), result._FORMATS, wide=True)]]),
        Section("The table", [[table("By age", by_age.reset_index(), figures, wide=True)]]),
        Section(NOTES, [Notes.saved(notes)]),
    ]
    return render(name, f"Source: {attrs.get('source', 'not stated')}.", sections)
