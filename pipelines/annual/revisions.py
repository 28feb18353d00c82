"""Laying a later file's figures over an earlier's, and listing those that it revises."""

import numpy as np
import pandas as pd

from ...data.experience.age_bands import NO_END
from .open_groups import CELL, YEAR

_COLUMNS = [*CELL, "open", "earlier", "later", "earlier_file", "later_file"]


def overridden(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """Both sets of figures, with the later wherever they cover the same lives.

    A later band or open group replaces the ages within it, unless they add up to it: then it only confirms them.
    """
    figures = _in_blocks(earlier, later)
    blocks = _side_by_side(figures)
    # Populations are rounded age by age; deaths are counted.
    rounding = np.minimum(blocks["parts_earlier"] / 2, blocks["later"] / 1000).where(blocks["measure"] == "exposure", 0)
    agree = (blocks["earlier"] - blocks["later"]).abs() <= rounding + 1e-9 * blocks["later"]
    confirmed = blocks.index[agree & (blocks["parts_later"] == 1) & (blocks["parts_earlier"] > 1)]
    is_replaced = figures["block"].isin(figures.loc[figures["is_later"], "block"]) & ~figures["block"].isin(confirmed)
    return figures[figures["is_later"] == is_replaced].drop(columns=["block", "is_later"]).reset_index(drop=True)


def overlap(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The cells that both have, side by side. Where their bands differ, both are added up until they match."""
    return _side_by_side(_in_blocks(earlier, later))[_COLUMNS].reset_index(drop=True)


def _in_blocks(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """All the figures, numbered by `block`: the fewest ages that divide no band of either."""
    both = pd.concat([earlier.assign(is_later=False), later.assign(is_later=True)])
    both = both.sort_values(CELL, kind="stable", ignore_index=True)
    year = both.groupby(YEAR, sort=False).ngroup()
    reached = both["last"].groupby(year).cummax().groupby(year).shift(fill_value=-1)
    return both.assign(block=(both["age"] > reached).cumsum())


def _side_by_side(figures: pd.DataFrame) -> pd.DataFrame:
    """The blocks that both sides cover whole."""
    spans = figures.groupby("block").agg(**{key: (key, "first") for key in CELL}, last=("last", "max"))
    blocks = spans.assign(open=spans["last"] == NO_END)
    for name, is_later in (("earlier", False), ("later", True)):
        side = figures[figures["is_later"] == is_later]
        by_block = side.assign(ages=side["last"] - side["age"] + 1).groupby("block")
        sums = by_block.agg(value=("value", "sum"), file=("file", "first"), parts=("age", "size"), ages=("ages", "sum"))
        is_whole = sums.pop("ages") == (spans["last"] - spans["age"] + 1).reindex(sums.index)
        names = {"value": name, "file": f"{name}_file", "parts": f"parts_{name}"}
        blocks = blocks.join(sums[is_whole].rename(columns=names), how="inner")
    return blocks


def revised(overlaps: pd.DataFrame) -> pd.DataFrame:
    """The cells in which the files differ, with the `change` as a share of the earlier figure."""
    changed = overlaps[~np.isclose(overlaps["later"], overlaps["earlier"], rtol=1e-9, atol=0)]
    change = changed["later"] / changed["earlier"].where(changed["earlier"] > 0) - 1
    return changed.assign(change=change).reset_index(drop=True)
