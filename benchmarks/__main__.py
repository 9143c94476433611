import sys
import tempfile
from pathlib import Path

from benchmarks import (
    batch,
    datums,
    editor,
    everyday,
    held_out,
    large_inputs,
    matching,
    ortho,
    points,
    radar,
    radar_accuracy,
    real_radar,
    reports,
    scale,
    sensors,
    sheets,
    slicks,
    sources,
    tables,
    warp,
)
from benchmarks.measuring import Verdicts, describe_machine

SUITES = {
    "everyday": everyday.run,
    "warp": warp.run,
    "held-out": held_out.run,
    "matching": matching.run,
    "radar": radar.run,
    "radar-accuracy": radar_accuracy.run,
    "real-radar": real_radar.run,
    "slicks": slicks.run,
    "sources": sources.run,
    "reports": reports.run,
    "points": points.run,
    "tables": tables.run,
    "datums": datums.run,
    "sheets": sheets.run,
    "ortho": ortho.run,
    "sensors": sensors.run,
    "large-inputs": large_inputs.run,
    "editor": editor.run,
    "batch": batch.run,
    "scale": scale.run,
}

chosen = sys.argv[1:] or [name for name in SUITES if name != "scale"]  # which needs 25 GB
if not set(chosen) <= set(SUITES):
    sys.exit(f"choose among: {', '.join(SUITES)}")
print(describe_machine())
verdicts = Verdicts()
for name in chosen:
    with tempfile.TemporaryDirectory(prefix="georef-bench-") as folder:
        SUITES[name](Path(folder), verdicts)
sys.exit(1 if verdicts.missed else 0)
