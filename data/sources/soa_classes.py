"""What each table of the Society of Actuaries' collection is: its name, its sex, and whether it is q by age.

The collection's own labels are not always right. benchmarks/sweep_pymort.py holds these rules against every table.
"""

import re
from typing import Any

_MORTALITY = re.compile(r"Mortality|Life Table|CSO|Group Life", re.IGNORECASE)
# Filed as mortality, though the name says otherwise.
_MISFILED = {
    "Remarriage": "it holds rates of remarriage, not of mortality",
    "Adjustment Factors|Factoring out": "it holds factors that adjust another table, not rates of mortality",
    "Death plus Waiver": "it holds deaths and disability claims together",
}
# Tables for women that repeat the men's figures, and the men's table.
_COPIES = {2476: 2475, 2882: 2881}
# Named for the wrong years: its description, reference and figures are all those of 1939-41.
_NAMES = {2014: "U.S. Life Tables 1939-41 - White Females, ANB"}
# These share a name, and their descriptions tell them apart.
_NAMED_BY_DESCRIPTION = (2013, 2700, 2701, 3133, 3134, *range(3153, 3209))
# Second copies of a table, which nothing but the id tells from the first.
_NAMED_BY_ID = (2787, 2788, 60002, 60017)
_SEX_WORDS = {
    "male": re.compile(r"\b(males?|men|widowers?|hommes?|hombres|mannen|masculin[oa]?)(?![^\W\d])", re.IGNORECASE),
    "female": re.compile(r"\b(females?|women|widows?|femmes?|mujeres|vrouwen|femenin[oa])(?![^\W\d])", re.IGNORECASE),
}
_MIXED = re.compile(r"unisex|blend|both sexes|\d ?% ?(fe)?male", re.IGNORECASE)
_SELECT = re.compile(r"\bselect\b", re.IGNORECASE)
# As in AFC00, PCMA00 and S1PFA_L.
_CMI_CODE = re.compile(r"(?:[AITR]|P[NECP]|S1[PDNI])([MF])[A-Z](?:00|_[LH])?")


def name_of(identity: int, document: Any) -> str:
    """A name that no other usable table has."""
    about = document.ContentClassification
    name = _NAMES.get(identity, _tidy(about.TableName))
    if name.startswith("92 Series") and (code := re.search(r"(C=20(\d\d) )?- (\w+92)\b", _description(document))):
        return code[3] + (f"C{code[2]}" if code[2] else "")
    if identity in _NAMED_BY_DESCRIPTION:
        return _tidy(about.TableDescription.partition(". Minimum")[0])
    return f"{name} (table {identity})" if identity in _NAMED_BY_ID else name


def sex_of_table(document: Any, part: Any = None) -> str | None:
    """The sex, if the table is for one. The name decides first: some descriptions were copied from the other sex's.

    Where a document holds several tables, the one `part` speaks for itself first.
    """
    about = document.ContentClassification
    if code := _CMI_CODE.fullmatch(_tidy(about.TableName)):
        return "male" if code[1] == "M" else "female"
    whole = [about.TableName, about.TableDescription]
    for text in map(_tidy, [*whole, _description(document)] if part is None else [title_of(part), *whole]):
        named = [sex for sex, words in _SEX_WORDS.items() if words.search(text)]
        if _MIXED.search(text) or len(named) > 1:
            return None
        if named:
            return named[0]
    return None


def parts_by_age(document: Any) -> list[Any]:
    """The parts that have one figure for each age."""
    return [
        part
        for part in document.Tables
        if part.Values.index.nlevels == 1 and part.MetaData.AxisDefs[0].AxisName == "Age"
    ]


def ultimate_parts(document: Any) -> list[Any]:
    """The parts by age, without the first year's rates of a one-year select table."""
    parts = parts_by_age(document)
    if len(parts) == 2 and [bool(_SELECT.search(title_of(part))) for part in parts] == [True, False]:
        return parts[1:]
    return parts


def is_scale(document: Any) -> bool:
    """Whether it is filed as rates of improvement."""
    return _tidy(document.ContentClassification.ContentType).lower() == "projection scale"


def is_by_next_birthday(document: Any, part: Any) -> bool:
    """Whether a table says so in full. In this collection, ANB is age nearest birthday."""
    descriptions = f"{title_of(part)} {_tidy(document.ContentClassification.TableDescription)}"
    return "age next birthday" in descriptions.lower()


def title_of(part: Any) -> str:
    """What tells a part from the others of its table."""
    return _tidy(part.MetaData.TableDescription)


def refusal(identity: int, document: Any) -> str | None:
    """Why a table cannot be used as q by age, if it cannot."""
    about = document.ContentClassification
    if is_scale(document):
        return "it is a scale of mortality improvements, so give it as the projection"
    if about.ContentType and not _MORTALITY.search(about.ContentType):
        return f"it is filed as {about.ContentType!r}"
    for pattern, reason in _MISFILED.items():
        if re.search(pattern, about.TableName, re.IGNORECASE):
            return reason
    if identity in _COPIES:
        return f"the collection gives it the figures of table {_COPIES[identity]}, which is for men"
    return _wrong_shape(document)


def _wrong_shape(document: Any) -> str | None:
    parts = ultimate_parts(document)
    if document.ContentClassification.ContentType.lower() == "generational mortality":
        return "it holds rates by both age and year"
    if not parts:
        return "it holds rates by duration or year, with no ultimate rates"
    if any((part.Values.index.diff() > 1).any() for part in parts):
        return "its ages are grouped, or some are missing; mortlab needs single years"
    if any(part.MetaData.ScalingFactor for part in parts):
        return "its figures are scaled"
    if any(part.Values["vals"].max() > 1 for part in parts):
        return "it holds numbers living, not rates of mortality"
    return None


def _description(document: Any) -> str:
    return _tidy(document.Tables[0].MetaData.TableDescription)


def _tidy(text: str | None) -> str:
    return " ".join((text or "").split()).strip(" ,")
