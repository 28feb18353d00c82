"""Telling a file with a row for each life or policy from a table of deaths and exposure."""

import re

from ...core.errors import InputError
from ..reading import vocabulary
from ..reading.sheets import Sheet

_HEADER_WITHIN = 20


def _when(events: str) -> str:
    return rf"(policy )?(date|dt|age) ?(of ?|at ?)?({events})|(policy )?({events}) ?(date|dt|age)"


# A record dates at least two of a life's birth, entry and exit.
_EVENTS = (
    r"d ?o ?b|born|(date|dt) ?(of ?)?birth|birth ?(date|dt)",
    r"doe|entry|" + _when("entry|issue|start|commencement|inception|joining|joined|retirement"),
    r"dox|dod|dodth|exit|" + _when("exit|death|end|termination|leaving|left|cessation|withdrawal"),
)


def refusal_of_records(sheet: Sheet) -> InputError | None:
    """The error for a sheet whose header is that of individual records."""
    for row, cells in enumerate(sheet.rows[:_HEADER_WITHIN]):
        headers = {cell: vocabulary.words(cell.partition("(")[0]) for cell in cells if isinstance(cell, str)}
        by_event = ([cell for cell, words in headers.items() if re.fullmatch(event, words)] for event in _EVENTS)
        dated = [repr(found[0]) for found in by_event if found]
        if len(dated) > 1:
            return InputError(
                f"{sheet.place(row)}: with {' and '.join(dated)}, these look like individual records, a row for each "
                "life or policy. Working out exposure from individual records is out of mortlab's scope. It needs a "
                "table with a row for each age and calendar year, and each sex if there are two, under the headers "
                "age, year, sex, deaths and exposure. The exposure is the years lived at that age in that year."
            )
    return None
