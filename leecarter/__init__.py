"""Lee-Carter with its ARIMA forecast and bootstrap, and Renshaw-Haberman's cohort extension."""

from .cohort_model import RenshawHabermanFit, renshaw_haberman
from .model import LeeCarterFit, fit
from .resampling import Bootstrap

__all__ = ["Bootstrap", "LeeCarterFit", "RenshawHabermanFit", "fit", "renshaw_haberman"]
