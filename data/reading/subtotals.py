"""Which categories of a breakdown are sums of others, by their figures and whatever their names."""

import numpy as np
import pandas as pd

# Publishers round each figure by itself, so a total may differ a little from its parts.
_ROUNDING = 0.01
_MOST_CELLS, _MOST_TRIED = 500, 30


def sums_of_others(figures: pd.DataFrame, suspects: list[str]) -> dict[str, list[str]]:
    """The parts of each category that is the sum of two or more others. `figures` is cells by categories.

    Of very many categories, only the `suspects` and the largest are tried.
    """
    figures = figures.fillna(0)
    figures = figures.loc[figures.sum(axis=1).nlargest(_MOST_CELLS).index]
    sizes = figures.sum()
    tried = dict.fromkeys([*suspects[:_MOST_TRIED], *sizes.nlargest(_MOST_TRIED).index])
    found: dict[str, list[str]] = {}
    # Smallest first, so that a subtotal is out of the way before the total that covers it.
    for name in sorted(tried, key=lambda name: sizes[name]):
        smaller = [other for other in figures if 0 < sizes[other] < sizes[name] and other not in found]
        if len(smaller) > 1 and (parts := _parts(figures[name], figures[smaller])):
            found[name] = parts
    return found


def _parts(total: pd.Series, others: pd.DataFrame) -> list[str]:
    shares = np.linalg.lstsq(others.to_numpy(float), total.to_numpy(float))[0]
    for parts in (others.columns, others.columns[shares > 0.5]):
        if len(parts) > 1 and (total - others[parts].sum(axis=1)).abs().sum() <= _ROUNDING * total.sum():
            return list(parts)
    return []
