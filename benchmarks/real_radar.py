"""Placing real Sentinel-1 images of wind farms and coasts, thrown up to 3 km off."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from benchmarks.measuring import Verdicts
from tests.radar import real_sites as sites

_SHARED = Path(__file__).resolve().parents[2] / "shared"
_WRONG = 150.0  # metres from the image's own georeference, which is good to 70 m


def farms(folder: Path, verdicts: Verdicts, few: bool, seeds: int = 6) -> None:
    print(f"\nWind farms, by {'five of their turbines' if few else 'the table of 6523 turbines'}")
    offs, residuals = [], []
    for name in sites.FARMS:
        told = ""
        for seed in range(seeds):
            table = sites.few_turbines(_SHARED, name, seed, folder) if few else sites.turbine_table(_SHARED)
            result, off = sites.place(_SHARED, name, seed, table, folder)
            stage = result.stages[-1]
            if stage.status == "applied":
                offs.append(off)
                residuals.append(stage.residual_m)
            why = "rival" if "more than one" in stage.reason else "weak"
            told += f"{off:7.0f}" if stage.status == "applied" else f"{why:>7}"
        print(f"  {name:<24}{told}", flush=True)
    share = 100 * len(offs) / (seeds * len(sites.FARMS))
    print(f"  {share:.0f} % applied, with a median RMS of {np.median(residuals):.0f} m")
    if not few:
        verdicts.at_least("% applied", share, 90)
    verdicts.at_most("wrong", sum(off > _WRONG for off in offs), 0)


def targets(folder: Path, verdicts: Verdicts) -> None:
    true, stated = np.hstack([sites.target_errors(_SHARED, name, folder) for name in sites.FARMS])
    what = f"% of {len(true)} turbines within their stated error, of {np.median(stated):.0f} m"
    verdicts.at_least(what, 100 * np.mean(true <= stated), 90)


def run(folder: Path, verdicts: Verdicts) -> None:
    for few in (False, True):
        farms(folder, verdicts, few)
    targets(folder, verdicts)
