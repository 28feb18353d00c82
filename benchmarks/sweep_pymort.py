"""Account for every table of pymort: how many are used or refused, why, and which look odd.

Run it after upgrading pymort, and look at what it lists. It fails if two usable tables share a name.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from importlib.resources import files

import numpy as np
import xarray as xr

from mortlab import data
from mortlab.core.errors import collected_warnings, spans
from mortlab.data.sources import soa, soa_classes, soa_scales

# Wide enough for nineteenth-century India and for modern annuitants.
USUAL_Q = {30: (0.00002, 0.05), 50: (0.0005, 0.07), 65: (0.0015, 0.1), 80: (0.01, 0.25)}


def sex_of(table: xr.Dataset) -> str:
    return str(table.sex.item()) if "sex" in table.coords else "mixed or unstated sex"


def oddities(identity: int, table: xr.Dataset) -> Iterator[str]:
    q = table.q.to_series()
    if any(age in q.index and not low < q[age] < high for age, (low, high) in USUAL_Q.items()):
        yield "an unusual level"
    for part in soa.document(identity).Tables:
        if part.Values.index.nlevels == 2:
            select = part.Values["vals"].unstack()
            last = select.iloc[:, -1]
            ultimate = q.reindex(last.index + select.shape[1] - 1).to_numpy()
            # The ultimate rates of 3601-3604, taken as listed, are over three times the last select rates.
            if not 0.5 < (last / np.where(ultimate > 0, ultimate, np.nan)).median() < 1.5:
                yield "ultimate rates that do not follow on from the select rates"


def heavier_women(tables: dict[int, xr.Dataset]) -> Iterator[int]:
    """Female tables no lighter than the male table of the same name."""
    twins: dict[str, dict[str, int]] = defaultdict(dict)
    for identity, table in tables.items():
        twins[re.sub(r"(fe)?males?|[\W_]", "", table.attrs["name"].lower())][sex_of(table)] = identity
    for pair in twins.values():
        if {"male", "female"} <= set(pair):
            ratio = (tables[pair["female"]].q / tables[pair["male"]].q).sel(age=slice(50, 75))
            if ratio.size and ratio.median() > 0.98:
                yield pair["female"]


def shared_by_the_sexes(tables: dict[int, xr.Dataset]) -> Iterator[int]:
    """Female tables whose figures are those of a male table."""
    male = {table.q.values.tobytes() for table in tables.values() if sex_of(table) == "male"}
    return (key for key, table in tables.items() if sex_of(table) == "female" and table.q.values.tobytes() in male)


def reach(scale: xr.Dataset) -> str:
    if "held_after" in scale.attrs:
        return "says that its last year holds"
    return "runs to 2130" if scale.year[-1] == 2130 else "ends early"


def main() -> None:
    names = (file.name for file in files("pymort.table_xml").iterdir())
    identities = sorted(int(name[1:-4]) for name in names if name.endswith(".xml"))
    classes: dict[str, list[int]] = defaultdict(list)
    by_name: dict[str, list[int]] = defaultdict(list)
    tables, scales = {}, 0
    for identity in identities:
        document = soa.document(identity)
        is_scale = soa_classes.is_scale(document)
        if reason := (soa_scales if is_scale else soa_classes).refusal(identity, document):
            classes[f"Refused{' as a scale' * is_scale}: {reason}"].append(identity)
            continue
        if is_scale:
            scales += 1
            classes[f"Used as a scale: {reach(data.read_projection(identity))}"].append(identity)
            continue
        count = len(soa_classes.ultimate_parts(document))
        columns = [None] if count == 1 else list(range(1, count + 1))
        with collected_warnings() as raised:
            parts = [soa.table(identity, column) for column in columns]
        table = tables[identity] = parts[0]
        for part in parts:
            by_name[part.attrs["name"]].append(identity)
        if count > 1:
            classes["Used, with several tables to choose from"].append(identity)
        classes[f"Used: {sex_of(table)}"].append(identity)
        warned = [
            "ages next birthday" if "birthday" in str(own) else "a rate far from its neighbours" for own in raised
        ]
        for oddity in [*oddities(identity, table), *warned]:
            classes[f"Used, with {oddity}"].append(identity)
    classes["Used, with women no lighter than men"] = list(heavier_women(tables))
    classes["Used, with the same figures for women as for men"] = list(shared_by_the_sexes(tables))

    print(f"{len(identities)} tables, of which {len(tables)} are used as base tables and {scales} as scales")
    for label, members in sorted(classes.items()):
        print(f"{len(members):5}  {label} [{spans(members)}]")
    if shared := {name: members for name, members in by_name.items() if len(members) > 1}:
        sys.exit(f"Names that are shared: {shared}")


if __name__ == "__main__":
    main()
