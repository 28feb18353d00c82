"""Symmetric banded matrices: Cholesky, solves, and the band of the inverse.

A band is a (size, width + 1) array with band[j, d] = A[j + d, j]; its transpose is LAPACK's lower storage.
The size is a multiple of the width, so the matrix is also block tridiagonal, and the selected inverse runs
on whole blocks at the speed of matrix products.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg.lapack import dpbtrf, dpbtrs, dtbtrs, dtrtri

from ..core.arrays import Floats
from ..core.errors import ConvergenceError


class Cholesky:
    """A = LL', made in place."""

    def __init__(self, band: Floats) -> None:
        factor, info = dpbtrf(band.T, lower=1, overwrite_ab=1)
        if info:
            raise ConvergenceError(
                "The P-spline equations are singular: too little data for these knots and penalties."
            )
        self.band: Floats = factor.T

    def solve(self, values: Floats) -> Floats:
        return dpbtrs(self.band.T, self._padded(values), lower=1)[0][: values.size].reshape(values.shape)

    def correlate(self, noise: Floats) -> Floats:
        """Turn standard normals into a draw whose covariance is the inverse of A."""
        draw = dtbtrs(self.band.T, self._padded(noise), uplo="L", trans="T")[0]
        return draw[: noise.size].reshape(noise.shape)

    def _padded(self, values: Floats) -> Floats:
        padded = np.zeros((len(self.band), 1))
        padded[: values.size, 0] = values.ravel()
        return padded

    def log_determinant(self) -> float:
        return 2 * float(np.log(self.band[:, 0]).sum())


class SelectedInverse:
    """The band of the inverse of A, by Takahashi's recurrence on blocks.

    With pivots S(k) and links N(k) = S(k)^-1 A(k, k+1), the inverse Z has Z(k, k+1) = -N(k) Z(k+1, k+1) and
    Z(k, k) = S(k)^-1 - Z(k, k+1) N(k)'.
    """

    def __init__(self, factor: Cholesky) -> None:
        upper, right = _halves(_block_rows(factor.band))
        roots = np.stack([dtrtri(block.T, lower=1)[0].T for block in upper])
        self._pivots = roots @ _t(roots)
        self._links = roots[:-1] @ right[:-1]
        rows = np.zeros((*upper.shape[:2], 2 * upper.shape[1]))
        self._diagonal, self._beside = diagonal, beside = _halves(rows)
        diagonal[-1] = self._pivots[-1]
        for k in reversed(range(len(self._links))):
            beside[k] = -(self._links[k] @ diagonal[k + 1])
            diagonal[k] = self._pivots[k] - beside[k] @ self._links[k].T
        self.band = _band_view(rows).reshape(factor.band.shape)

    def sandwich(self, band: Floats) -> Floats:
        """The band of Z M Z: minus the derivative of the recurrence as A moves along M."""
        upper, right = _halves(_block_rows(band))
        links, width = self._links, upper.shape[1]
        pivots = upper + _t(upper)
        pivots[:, range(width), range(width)] /= 2
        gaps = np.empty_like(links)
        for k, link in enumerate(links):
            gaps[k] = right[k] - pivots[k] @ link
            pivots[k + 1] -= right[k].T @ link + link.T @ gaps[k]
        moved = self._pivots[:-1] @ gaps
        rows = np.zeros((len(upper), width, 2 * width))
        diagonal, beside = _halves(rows)
        diagonal[:] = self._pivots @ pivots @ self._pivots
        diagonal[:-1] += self._beside[:-1] @ _t(moved)
        beside[:-1] = moved @ self._diagonal[1:]
        for k in reversed(range(len(links))):
            beside[k] -= links[k] @ diagonal[k + 1]
            diagonal[k] -= beside[k] @ links[k].T
        return _band_view(rows).reshape(band.shape)


def trace(first: Floats, second: Floats) -> float:
    """The trace of the product of two symmetric matrices, one of which is zero outside its band."""
    return float(2 * np.vdot(first, second) - first[:, 0] @ second[:, 0])


def _t(blocks: Floats) -> Floats:
    return blocks.transpose(0, 2, 1)


def _block_rows(band: Floats) -> Floats:
    """The upper triangle as (block, row, column) over each diagonal block and the one to its right."""
    width = band.shape[1] - 1
    rows = np.zeros((len(band) // width, width, 2 * width))
    _band_view(rows)[:] = band.reshape(-1, width, width + 1)
    return rows


def _halves(rows: Floats) -> tuple[Floats, Floats]:
    width = rows.shape[1]
    return rows[:, :, :width], rows[:, :, width:]


def _band_view(rows: Floats) -> Floats:
    count, width, _ = rows.shape
    block, row, column = rows.strides
    return as_strided(rows, (count, width, width + 1), (block, row + column, column))
