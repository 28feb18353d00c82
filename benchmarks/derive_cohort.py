"""Derive the shipped profile of the interim cohort projections: python benchmarks/derive_cohort.py dd.cmi.pens.rda"""

import argparse
from pathlib import Path

import mortlab.projector
from mortlab import data
from mortlab.pipelines.library.cohort_recipe import smoothed_history
from mortlab.projector.earlier import DERIVED_FILE

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pensioners", type=Path)
    men = data.select(data.read(parser.parse_args().pensioners), sex="male")
    target = Path(mortlab.projector.__file__).parent / "bundled" / DERIVED_FILE
    smoothed_history(men).to_pandas().to_csv(target, float_format="%.8f")
    print(f"Wrote {target}")
