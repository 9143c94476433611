"""The published study of six scenes, on simulated ones. Usage: python examples/six_scenes.py FOLDER [SCENES]

Every second object is held back from the georeferencing, so that it is a true checkpoint.
"""

import sys
import warnings
from pathlib import Path

import georef

warnings.simplefilter("ignore", georef.GeorefWarning)  # the reports list them
folder, count = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 6
folder.mkdir(parents=True, exist_ok=True)
control, held_back, rasters = folder / "control.csv", folder / "held-back.csv", []
for number in range(1, count + 1):
    case = georef.radar.simulate(folder, seed=100 + number, overwrite=True)
    if number == 1:  # one database serves all the scenes
        header, *rows = case.objects.read_text().splitlines(keepends=True)
        control.write_text(header + "".join(rows[1::2]))
        held_back.write_text(header + "".join(rows[::2]))
    model = georef.radar.georeference(case.scene, shoreline=case.shoreline, objects=control).model
    rasters.append(folder / f"scene-{number}.tif")
    georef.warp(case.scene, rasters[-1], model, crs="EPSG:32636", res=75, src_nodata=0, overwrite=True)

scenes = georef.assess(rasters, objects=[held_back])
methods = georef.assess(model, image=case.scene, objects=[held_back], compare_resampling=True)
for assessment, name in ((scenes, "scenes.html"), (methods, "resampling.html")):
    georef.write_report(assessment, folder / name, overwrite=True)
    for label, points, rmse, *_ in assessment.comparisons[0].rows:
        print(f"{label:<14}{points:>3} points  RMSE {rmse:5.1f} m")
