"""The US pension tables by name: Pri-2012, Pub-2010, RP-2014 and RP-2006, by sex and status."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr

from ...core.datasets import SEXES, noted
from ...core.datasets.dimensions import combine
from ...core.errors import InputError, did_you_mean
from ..reading import vocabulary
from . import soa, soa_classes

_FAMILY = re.compile(r"(pri|pub(?:[gts]|ns)?|rp)(\.?h)?[-_ ]?(2006|2010|2012|2014)(?:\(([ab])\)|([ab])\b)?(.*)", re.I)
_IDS = {"rp": range(3123, 3133), "pub": range(3387, 3479), "pri": range(3531, 3600)}
# RP-2014 over these factors is RP-2006: they take out the improvement that MP-2014 had added since 2006.
_BACK_TO_2006 = {"male": 3139, "female": 3140}
_SAME_WORDS = {
    "healthy annuitant|healthy retiree": "retiree",
    "contingent survivor": "survivor",
    "disabled retiree": "disabled",
    "rates|total dataset|(fe)?males?": "",
}
EXAMPLES = (
    "Pri-2012 Retiree",
    "Pri.H-2012 Male Employee",
    "PubG-2010 Retiree",
    "Pub-2010 Survivor",
    "RP-2014 Healthy Annuitant White Collar",
    "RP-2006 Employee",
)


@dataclass(frozen=True)
class _Key:
    """What tells tables apart, whatever the order and spelling of their words."""

    family: str
    words: frozenset[str]


def is_us_name(name: str) -> bool:
    return bool(_FAMILY.fullmatch(name.strip()))


def us_table(name: str, status: str | None = None) -> xr.Dataset:
    """`q` by age, and by sex unless the name has one. The ages are exact on 1 January of the year in its name."""
    name = " ".join(filter(None, [name.strip(), status]))
    is_2006 = bool(re.match(r"rp[-_ ]?2006", name, re.IGNORECASE))
    key = _key(name.replace("2006", "2014") if is_2006 else name)
    tables = _tables(next(series for series in _IDS if key.family.startswith(series)))
    if (key, "male") not in tables:
        known = [
            title
            for (candidate, sex), (_, _, title) in tables.items()
            if sex == "male" and candidate.family == key.family
        ]
        known = [title.replace("2014", "2006") if is_2006 else title for title in known]
        hint = f" It has {', '.join(map(repr, known[:8]))}." if known else did_you_mean(name, EXAMPLES)
        raise InputError(f"{name!r} names no one table. A name needs a status that its series has.{hint}")
    sex = vocabulary.sex_in(name)
    parts = [
        ({"sex": each_sex}, _one_sex(tables, key, each_sex, is_2006)) for each_sex in SEXES if sex in (None, each_sex)
    ]
    return parts[0][1] if sex else combine(parts).assign_attrs(source="pymort")


def _key(title: str) -> _Key:
    found = _FAMILY.fullmatch(title.strip())
    assert found is not None
    words = vocabulary.words(found[6])
    for pattern, word in _SAME_WORDS.items():
        words = re.sub(rf"\b({pattern})\b", word, words)
    family = " ".join(part.strip(".").lower() for part in found.groups()[:5] if part)
    return _Key(family, frozenset(words.split()))


@cache
def _tables(series: str) -> dict[tuple[_Key, str], tuple[int, int, str]]:
    """Each table's pymort id, its place among that id's parts, and its name without the sex."""
    tables = {}
    for identity in filter(soa.exists, _IDS[series]):
        document = soa.document(identity)
        for place, part in enumerate(document.Tables):
            title = soa_classes.title_of(part) if series == "rp" else soa_classes.name_of(identity, document)
            if is_us_name(title) and "Juvenile" not in title and (sex := vocabulary.sex_in(title)):
                plain = re.sub(r"[- ](Male|Female|Rates|Total Dataset)\b", "", title)
                tables[_key(title), sex] = identity, place, re.sub(r"-(?=[A-Z])", " ", plain)
    return tables


def _one_sex(tables: dict[tuple[_Key, str], tuple[int, int, str]], key: _Key, sex: str, is_2006: bool) -> xr.Dataset:
    def rates(table_key: _Key) -> xr.DataArray:
        identity, place, _ = tables[table_key, sex]
        values = soa.document(identity).Tables[place].Values["vals"]
        return xr.DataArray(values.to_numpy(), {"age": values.index.to_numpy()})

    identity, _, name = tables[key, sex]
    q, notes = rates(key), []
    if "employee" in key.words:
        last = int(q.age[-1])
        q = xr.concat(
            [q, rates(_Key(key.family, key.words - {"employee"} | {"retiree"})).sel(age=slice(last + 1, None))], "age"
        )
        notes.append(f"The employees' table ends at {last}; older ages take the retirees' rates.")
    if is_2006:
        factors = soa.document(_BACK_TO_2006[sex]).Tables[0].Values["vals"]
        q = q.where(q == 1, q / np.interp(q.age, factors.index, factors))
        name = name.replace("2014", "2006")
        notes.append("RP-2006 is RP-2014 with the improvement of MP-2014 since 2006 taken out, by the SOA's factors.")
    year = re.findall(r"\d{4}", name)[0]
    attrs = {"name": name, "date": f"{year}-01-01", "source": f"pymort table {identity}"}
    return xr.Dataset({"q": q}, {"sex": sex}, noted(attrs, notes))
