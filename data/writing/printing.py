"""How a sheet of a workbook prints: on A4, on few pages, with its headings on each."""

import math
from collections.abc import Sequence
from typing import Any

_HEADING_ROW = 3
_MARGIN, _FOOT = 0.4, 0.7  # In inches.
# What an upright and a sideways page hold at full size: characters across, and rows down.
_UPRIGHT, _SIDEWAYS = (98, 48), (143, 31)
# A table is shrunk this far to save a page down; and further to keep its rows whole, which matters more.
_SMALLEST_DOWN, _SMALLEST_ACROSS = 0.55, 0.42


def set_up_printing(page: Any, widths: Sequence[float], label_columns: int) -> None:
    """For an openpyxl sheet that has been filled, and whose columns are this many characters wide."""
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.page import PageMargins
    from openpyxl.worksheet.properties import PageSetupProperties

    is_wide = sum(widths) > _UPRIGHT[0] / _SMALLEST_DOWN
    across, down = _SIDEWAYS if is_wide else _UPRIGHT
    pages_across = max(1, math.ceil(sum(widths) * _SMALLEST_ACROSS / across))
    page.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    page.page_setup.paperSize = page.PAPERSIZE_A4
    page.page_setup.orientation = "landscape" if is_wide else "portrait"
    page.page_setup.fitToWidth = pages_across
    page.page_setup.fitToHeight = math.ceil(page.max_row / (down / _SMALLEST_DOWN - _HEADING_ROW))
    page.page_margins = PageMargins(_MARGIN, _MARGIN, _MARGIN, _FOOT, footer=_MARGIN)
    page.oddFooter.left.text, page.oddFooter.right.text = "&A", "Page &P of &N"
    page.print_title_rows = f"1:{_HEADING_ROW}"
    if pages_across > 1 and label_columns:
        page.print_title_cols = f"A:{get_column_letter(label_columns)}"
