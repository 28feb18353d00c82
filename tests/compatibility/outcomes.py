"""What a line gives, less the wording, and the parts in which that differs from what a release gave.

An outcome has groups of named parts. A part's full name is "group/name", such as "header/Projection", "table/annuity"
or "out/p.csv/improvement". Files are read without mortlab, so that a fault in a reader cannot hide one in a writer.
"""

import hashlib
import io
import json
import re
import tomllib
from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

# Prose, the inputs' checksums, and the marks of a file's format.
UNPINNED = {"notes", "note", "why", "result", "weighting", "Read from"}
UNPINNED |= {"edition", "deaths_edition", "exposure_edition", "format_version", "mortlab"}
# Whole numbers, which need no tolerance.
LABELS = {"age", "year", "birth_year"}
ATTRIBUTES = (
    *("name", "population", "age_definition", "exposure_type", "open_age", "last_data_year", "foundation_year"),
    *("timing_date", "convention", "date", "held_after"),
)
HEADER = re.compile(r"(Projection|Base table|Valued on|Values|Intervals)  +(.+)|(\(\d+\)) (.+)")
# Figures outside tables: those beside a label, as in a fit's summary, and a scheme's totals.
LABELLED = re.compile(r"(?:  )?(\w\S*(?: \S+)*)  +(.+)|(Total liability|Totals:|Its interval) (.+)")
NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?%?")
RULE = re.compile(r"(  -+)+")
MOST_IN_FULL = 16
# A figure that is smaller than this is compared as though it were this large, because it may be rounding error alone.
SMALL = 1e-3


def of_command(result, is_csv):
    """The outcome of `support.run`."""
    warnings = re.findall(r"^Warning: (.*)", result.stderr, re.MULTILINE)
    found = {"run": {"status": result.exit_code, "unused": unused_in(warnings)}}
    if is_csv:
        tables, text = {"table": _columns(_csv(io.StringIO(result.stdout)))} if result.stdout else {}, result.stderr
    else:
        tables, text = _printed_tables(result.stdout)
    return found | _outside_tables(text) | tables


def unused_in(warnings):
    """The flags or arguments that these warnings say have no effect."""
    subjects = [found[1] for text in warnings if (found := re.match(r"(.+?) ha(?:s|ve) no effect", text))]
    return sorted({word for subject in subjects for word in re.split(r", | and ", subject)})


def of_listing(text):
    """The projections that `mortlab list` names."""
    return {"listed": dict.fromkeys(re.findall(r"^    (\S.*)", text, re.MULTILINE), True)}


def of_dataset(dataset):
    cells = {name: own.transpose(*sorted(own.dims)).values.ravel() for name, own in dataset.variables.items()}
    return _columns(cells) | {f"@{name}": str(dataset.attrs[name]) for name in ATTRIBUTES if name in dataset.attrs}


def of_files(paths):
    """Their names, and the figures of all but reports, charts and manifests."""
    found = {"files": {path.as_posix(): True for path in paths}}
    for path in paths:
        name = path.as_posix()
        if path.suffix == ".csv":
            found[name] = _columns(_csv(path))
        elif path.suffix == ".nc":
            with xr.open_dataset(io.BytesIO(path.read_bytes()), engine="h5netcdf") as dataset:
                found[name] = of_dataset(dataset)
        elif path.suffix == ".toml":
            settings = tomllib.loads(path.read_text(encoding="utf-8"))
            found[name] = {key: json.dumps(value) for key, value in settings.items() if key not in UNPINNED}
        elif path.suffix == ".xlsx" and path.parts[0] == "out":
            sheets = pd.read_excel(path, sheet_name=None, header=2, engine="calamine")
            found |= {f"{name}/{sheet}": _sheet(table) for sheet, table in sheets.items() if sheet != "About"}
    return found


def _csv(source):
    return pd.read_csv(source, low_memory=False)


def _sheet(table):
    """A sheet's columns, with those that years head taken as one."""
    years = [column for column in table if not isinstance(column, str)]
    by_year = {"year": years, "by year": table[years].to_numpy().ravel()} if years else {}
    return _columns(dict(table.drop(columns=years)) | by_year)


def _columns(table):
    return {name: _column(np.asarray(table[name]), name in LABELS) for name in table if name not in UNPINNED}


def _column(values, is_label):
    """A short column in full. For a long one, something that any changed or moved cell would change."""
    if values.dtype.kind not in "fiu":
        cells = pd.Series(values, dtype=object).fillna("").astype(str).tolist()
        if len(set(cells)) == 1:
            return f"{len(cells)} of {cells[0]}"
        return cells if len(cells) <= MOST_IN_FULL else _checksum("\n".join(cells).encode())
    cells = values.astype("<f8")
    if cells.size <= MOST_IN_FULL:
        return [_rounded(cell) if np.isfinite(cell) else None for cell in cells]
    if is_label:
        return _checksum(np.nan_to_num(cells, nan=-1).tobytes())
    # Each place has its own direction on the unit circle, so a cell moves the pair of sums by as much as it changes.
    angles, gaps = np.arange(cells.size, dtype=float) ** 2, ~np.isfinite(cells)
    known = np.where(gaps, 0, cells)
    sums = [np.linalg.norm(known), known @ np.cos(angles), known @ np.sin(angles)]
    shape = f"{cells.size}, gaps {_checksum(gaps.tobytes())}" if gaps.any() else cells.size
    return {"cells": shape, "sums": [_rounded(value) for value in sums]}


def _checksum(content):
    return hashlib.sha256(content).hexdigest()[:12]


def _rounded(value):
    return float(f"{value:.12g}")


def _printed_tables(text):
    """The aligned tables, and the other lines. Captions are wording, so a table goes by its first column's name."""
    tables, seen, rest = {}, Counter(), []
    lines = text.splitlines()
    while lines:
        if len(lines) < 2 or not RULE.fullmatch(lines[1]):
            rest.append(lines.pop(0))
            continue
        spans = [slice(*dashes.span()) for dashes in re.finditer("-+", lines.pop(1))]
        rows = []
        while lines and lines[0].startswith("  "):
            rows.append([lines[0][span].strip() for span in spans])
            del lines[0]
        seen[first := rows[0][0]] += 1
        columns = zip(*rows, strict=True)
        tables[f"table/{first} {seen[first]}"] = {name: cells for name, *cells in columns if name not in UNPINNED}
    return tables, "\n".join(rest)


def _outside_tables(text):
    found = {"header": {}, "summary": {}}
    for line in text.splitlines():
        if match := HEADER.fullmatch(line):
            label, value = filter(None, match.groups())
            found["header"].setdefault(label, []).append(value)
        elif match := LABELLED.fullmatch(line):
            label, value = filter(None, match.groups())
            if label not in UNPINNED and (figures := NUMBER.findall(value)):
                found["summary"].setdefault(label, []).extend(figures)
    return found


def parts(outcome):
    return {f"{group}/{name}": part for group, members in outcome.items() for name, part in members.items()}


def differences(released, current, tolerance):
    """The released parts that are lost or changed, each with both values. New parts are not listed."""
    now = parts(current)
    return {
        name: (part, now.get(name, "nothing"))
        for name, part in parts(released).items()
        if name not in now or not _agree(part, now[name], tolerance)
    }


def _agree(old, new, tolerance):
    if isinstance(old, dict) and isinstance(new, dict):
        moved = np.abs(np.subtract(new["sums"], old["sums"])).max()
        return old["cells"] == new["cells"] and moved <= tolerance * max(old["sums"][0], SMALL)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(_agree(*pair, tolerance) for pair in zip(old, new, strict=True))
    if isinstance(old, float) and isinstance(new, float):
        return abs(new - old) <= tolerance * max(abs(old), SMALL)
    if isinstance(old, str) and isinstance(new, str):
        return _unsigned_zero(old) == _unsigned_zero(new)
    return old == new


def _unsigned_zero(printed):
    """Rounding error decides the sign of a figure that prints as zero."""
    return printed.lstrip("+-") if re.fullmatch(r"[-+][0.]+%?", printed) else printed
