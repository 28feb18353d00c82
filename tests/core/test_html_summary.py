"""The HTML that a notebook shows for a result."""

from xml.etree import ElementTree

import pandas as pd

from mortlab.core.notebook import html_summary

MARKUP = "<b>A & B</b>"


def rows_of(page):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(page).iter("tr")]


def test_every_text_is_escaped():
    table = pd.DataFrame({MARKUP: [MARKUP]})
    page = html_summary(MARKUP, {MARKUP: MARKUP}, {MARKUP: table}, [MARKUP, f"Warning: {MARKUP}"])
    tree = ElementTree.fromstring(page)
    assert tree.find(".//b") is None
    assert "".join(tree.itertext()).count(MARKUP) == 8


def test_warnings_come_first_and_once_and_only_other_notes_are_folded():
    notes = ["Ages were cut.", "male: Warning: Thin data.", "Provenance: A file.", "male: Warning: Thin data."]
    tree = ElementTree.fromstring(html_summary("A fit", {"cells": 3}, notes=notes))
    assert list(tree.itertext()) == ["A fit", "Warning: male: Thin data.", "cells", "3", "Notes (1)", "Ages were cut."]
    assert [item.text for item in tree.find("details").iter("li")] == ["Ages were cut."]


def test_figures_are_formatted_by_column():
    table = pd.DataFrame({"year": [2009, 2010], "e65": [21.23456, -1e-9], "rate": [0.015, float("nan")]})
    page = html_summary("", tables={"Values": table}, formats={"rate": ".2%"})
    assert rows_of(page) == [["year", "e65", "rate"], ["2009", "21.235", "1.50%"], ["2010", "0.000", "n/a"]]


def test_a_long_table_says_that_it_is_cut():
    page = html_summary("", tables={"Cells": pd.DataFrame({"cell": range(200)})})
    assert len(rows_of(page)) == 21
    assert "the first 20 of 200 rows" in page
