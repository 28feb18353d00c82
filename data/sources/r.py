"""R's data files: data frames, matrices, lists of them, and the objects of the packages StMoMo and demography."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.wording import Option
from ..reading import vocabulary
from ..reading.layouts import LABELS, text_of
from ..reading.r_objects import RValue, is_r_data, r_value
from ..reading.sheets import Sheet

_MEASURES = ("deaths", "exposure", "population", "m")


def opened(content: bytes, file: str) -> list[Sheet] | None:
    """A sheet for each table in the file, named as R would reach it, such as `uk$deaths`."""
    if not is_r_data(content):
        return None
    sheets = list(_sheets(r_value(content, file), Sheet(file, [], ""), {}))
    if not sheets:
        raise InputError(f"{file} holds no data frame, matrix, StMoMoData or demogdata.")
    return sheets


def _sheets(value: RValue, blank: Sheet, beside: Mapping[str, RValue]) -> Iterator[Sheet]:
    """The tables in a value. `blank` has its name, and `beside` the other members of the list that holds it."""
    classes, members = value.attribute("class"), value.members
    if "data.frame" in classes:
        yield _frame(value, blank)
    elif "demogdata" in classes:
        yield _demogdata(members, blank)
    elif "StMoMoData" in classes or {"Dxt", "Ext", "ages", "years", "type"} <= set(members):
        yield _stmomo(members, blank)
    elif value.is_list:
        for name, member in members.items():
            yield from _sheets(member, _within(blank, name), members)
    elif len(value.attribute("dim")) > 1:
        yield from _matrices(value, blank, beside)


def _within(blank: Sheet, name: str) -> Sheet:
    """A member's sheet. A name such as `Dx` or `Total` says what it holds."""
    role, sex = vocabulary.header(name)
    # A bare m may be males or a rate, so is taken for neither.
    said = {"measure": role if role in _MEASURES else None, "sex": sex if len(name) > 1 else None}
    stated = {**blank.stated, **{key: word for key, word in said.items() if word}}
    return replace(blank, name=f"{blank.name}${name}" if blank.name else name, stated=stated)


def _frame(frame: RValue, blank: Sheet) -> Sheet:
    plain = [
        (name, column.items)
        for name, column in zip(frame.attribute("names"), frame.items, strict=False)
        if not column.is_list and math.prod(column.attribute("dim")[1:]) == 1
    ]
    if len({len(cells) for _, cells in plain}) > 1:
        raise InputError(f"{blank}: the data frame is damaged: its columns differ in length.")
    if plain and not any(vocabulary.header(name).role in LABELS for name, _ in plain):
        names = _row_names(frame, len(plain[0][1]))
        # Row numbers beside a long table would only put the numbers of its columns out by one.
        if names[:1] != [1.0] or any(_are(key, [name for name, _ in plain]) for key in ("age", "year")):
            plain.insert(0, ("", names))
    rows = [[name for name, _ in plain], *map(list, zip(*(cells for _, cells in plain), strict=True))]
    # R counts the rows below the header.
    return replace(blank, rows=rows, origin=lambda row, _: f"{blank}, row {row}" if row > 0 else str(blank))


def _row_names(frame: RValue, length: int) -> list[Any]:
    """Whole numbers that could be what is left of row numbers after a subset are not taken for ages."""
    names = frame.attribute("row.names")
    if len(names) == length and "" not in names:
        is_text = isinstance(names[0], str) if names else False
        if is_text or 0 in names or all(map(vocabulary.year_label, names)):
            return names
    return [float(number) for number in range(1, length + 1)]


def _matrices(array: RValue, blank: Sheet, beside: Mapping[str, RValue]) -> Iterator[Sheet]:
    """A matrix of ages by years. An array has one for each sex, or whatever its further dimensions are."""
    cells, labels = _cells(array, blank), _dimnames(array)
    titles = array.attributes.get("dimnames", RValue()).attribute("names") or [""] * cells.ndim
    for name, vector in beside.items():
        fits = [axis for axis, size in enumerate(cells.shape) if size == len(vector.items)]
        is_label = vocabulary.header(name).role in ("age", "year") and not vector.is_list
        if is_label and len(fits) == 1 and not labels[fits[0]]:
            labels[fits[0]], titles = vector.items, [name if k == fits[0] else title for k, title in enumerate(titles)]
    years = next((axis for axis, axis_labels in enumerate(labels) if _are("year", axis_labels)), None)
    others = [axis for axis in range(cells.ndim) if axis != years]
    ages = next((axis for axis in others if _are("age", labels[axis])), others[0])
    if years is None:
        # It may yet be a table with a header, such as cbind(year, age, deaths, exposure).
        has_header = cells.ndim == 2 and any(vocabulary.header(name).role == "age" for name in labels[1])
        rows = [["matrix"]] if cells.ndim > 2 else [*([labels[1]] if labels[1] else []), *cells.tolist()]
        if cells.ndim == 2 and labels[0] and not has_header:
            rows = [[name, *row] for name, row in zip([""] * bool(labels[1]) + labels[0], rows, strict=True)]
        aside = (
            "it is a matrix without ages and years. Give them, as with "
            f"{Option('columns', 'age=0-100,year=1961-2020')}, or in R with dimnames(x) <- list(ages, years)"
        )
        yield replace(blank, rows=rows, aside="" if has_header else aside)
        return
    # Numbers under no header are refused as ages, with the option that gives the true ones.
    down = labels[ages] or [float(number) for number in range(1, cells.shape[ages] + 1)]
    named = labels[ages] and vocabulary.header(titles[ages]).role == "age"
    further = [axis for axis in others if axis != ages]
    cells = cells.transpose(*further, ages, years)
    for at in np.ndindex(cells.shape[:-2]):
        sheet = blank
        for axis, k in zip(further, at, strict=True):
            sheet = _within(sheet, text_of(labels[axis][k]) if labels[axis] else f"[[{k + 1}]]")
        body = [[age, *figures] for age, figures in zip(down, cells[at].tolist(), strict=True)]
        yield _placed_by_labels(replace(sheet, rows=[[titles[ages] if named else "", *labels[years]], *body]))


def _placed_by_labels(matrix: Sheet) -> Sheet:
    def place(row: int, column: int | None) -> str:
        if row < 1 or not column:
            return str(matrix)
        return f"{matrix}, age {text_of(matrix.rows[row][0])} in {text_of(matrix.rows[0][column])}"

    return replace(matrix, origin=place)


def _are(key: str, labels: list[Any]) -> bool:
    return sum(LABELS[key](label) is not None for label in labels) > len(labels) / 2


def _cells(array: RValue, blank: Sheet) -> np.ndarray:
    shape = array.attribute("dim")
    if not all(isinstance(size, float) and size >= 0 for size in shape) or math.prod(shape) != len(array.items):
        raise InputError(f"{blank}: a matrix is damaged: its figures do not fill its dimensions.")
    return np.array(array.items, dtype=object).reshape([int(size) for size in shape], order="F")


def _dimnames(array: RValue) -> list[list[Any]]:
    """The labels along each dimension; none where it has none."""
    shape, names = array.attribute("dim"), array.attribute("dimnames")
    labels = [dimension.items if isinstance(dimension, RValue) else [] for dimension in names] + [[]] * len(shape)
    return [axis_labels if len(axis_labels) == size else [] for axis_labels, size in zip(labels, shape, strict=False)]


def _stmomo(members: Mapping[str, RValue], blank: Sheet) -> Sheet:
    """StMoMoData: deaths `Dxt` and exposure `Ext` of one `series`, whose `type` is central or initial."""
    deaths, exposure, ages, years = _required(members, blank, "Dxt", "Ext", "ages", "years")
    kind = _word(members, "type")
    if kind not in ("central", "initial"):
        raise InputError(f"{blank}: the type of a StMoMoData must be central or initial; got {kind!r}.")
    labels = _cell_labels(blank, ages, years, deaths, exposure)
    rows = [[*label, *cell] for label, *cell in zip(labels, deaths.items, exposure.items, strict=True)]
    sex = vocabulary.sex_label(_word(members, "series"))
    return _long(blank, ["Year", "Age", "Deaths", "Exposure"], rows, members, exposure_type=kind, sex=sex)


def _demogdata(members: Mapping[str, RValue], blank: Sheet) -> Sheet:
    """demogdata: central death rates `rate` and the exposure `pop`, each a list with a matrix for each series."""
    if (kind := _word(members, "type")) != "mortality":
        return replace(blank, rows=[[kind or "demogdata"]], aside=f"it is a demogdata of {kind}, not of mortality")
    rates, populations, ages, years = _required(members, blank, "rate", "pop", "age", "year")
    # Smoothing puts its own rates in `rate`, and keeps the observed ones.
    rates = members.get("obs.rate", rates)
    rows = []
    for series, rate in rates.members.items():
        (population,) = _required(populations.members, blank, series)
        labels = _cell_labels(blank, ages, years, rate, population)
        cells = zip(labels, rate.items, population.items, strict=True)
        rows += [[*label, series, _deaths(rate, exposure), exposure] for label, rate, exposure in cells]
    by = "Sex" if all(map(vocabulary.sex_label, rates.members)) else "Area"
    sheet = _long(blank, ["Year", "Age", by, "Deaths", "Exposure"], rows, members, exposure_type="central")
    notes = [f"{blank}: deaths are the death rates times the population."]
    if rows and not str(rows[-1][1]).endswith("+"):
        notes.append(
            f"{blank}: the top age, {text_of(rows[-1][1])}, is read as a single age. demography often makes it an "
            f"open group; if it is one, say so with {Option('open_age')}."
        )
    return replace(sheet, notes=tuple(notes))


def _deaths(rate: Any, exposure: Any) -> float | str:
    if exposure == 0:
        return 0.0
    known = isinstance(rate, float) and isinstance(exposure, float) and math.isfinite(rate)
    return rate * exposure if known else ""


def _required(members: Mapping[str, RValue], blank: Sheet, *names: str) -> list[RValue]:
    for name in names:
        if name not in members or not members[name].items:
            raise InputError(f"{blank}: the object lacks its {name!r}.")
    return [members[name] for name in names]


def _word(members: Mapping[str, RValue], name: str) -> str:
    items = members[name].items if name in members else []
    return items[0] if len(items) == 1 and isinstance(items[0], str) else ""


def _cell_labels(blank: Sheet, ages: RValue, years: RValue, *matrices: RValue) -> list[tuple[Any, Any]]:
    """The year and age of each cell, in R's order. Only a matrix's row names can mark an open age group."""
    labels = list(ages.items)
    for matrix in matrices:
        if matrix.is_list or _cells(matrix, blank).shape != (len(ages.items), len(years.items)):
            raise InputError(f"{blank}: a matrix is not of its {len(ages.items)} ages by {len(years.items)} years.")
        for key, names, stated in zip(("age", "year"), _dimnames(matrix), (ages.items, years.items), strict=True):
            for name, value in zip(names, stated, strict=False):
                label = LABELS[key](name)
                if label and isinstance(value, float) and label.value != value:
                    raise InputError(
                        f"{blank}: its {key}s have {text_of(value)} where a matrix's own names have {name}."
                    )
        top = vocabulary.age_label((_dimnames(matrix)[0] or [""])[-1])
        if top and top.mark == "+":
            labels[-1] = f"{top.value}+"
    return list(product(years.items, labels))


def _long(
    blank: Sheet, header: list[str], rows: list[list[Any]], members: Mapping[str, RValue], **stated: Any
) -> Sheet:
    def place(row: int, _: int | None) -> str:
        return f"{blank}, age {text_of(rows[row - 1][1])} in {text_of(rows[row - 1][0])}" if row > 0 else str(blank)

    population = vocabulary.population_name(_word(members, "label"))
    return replace(blank, rows=[header, *rows], stated={"population": population or None, **stated}, origin=place)
