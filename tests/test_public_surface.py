import re
import subprocess
import sys

import georef
from georef.cli import options
from georef.jobs.batches import tasks
from georef.models.transforms.registry import TRANSFORMS
from georef.points.formats import geojson
from georef.raster.io import formats
from georef.raster.kernels.registry import KERNELS


def test_every_public_name_resolves_and_is_documented(request):
    manual = "".join(page.read_text() for page in (request.config.rootpath / "docs").glob("*.md"))
    for package in (georef, georef.aerial, georef.geodesy, georef.radar):
        for name in package.__all__:
            assert getattr(package, name).__doc__
            assert re.search(rf"[`.]{name}\b", manual), name


def test_help_loads_no_numerical_library():
    script = (
        "import sys, georef.cli; print({'numpy', 'rasterio', 'pyproj', 'numba', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_command_offers_all_that_the_library_has():
    assert ("auto", *TRANSFORMS) == options.MODELS
    assert ("auto", *KERNELS) == options.RESAMPLINGS
    assert tuple(formats._DRIVERS) == options.FORMATS == tuple(tasks._ENDINGS)


def test_every_model_is_kept_by_geojson_and_offered_by_the_editor(request):
    assert tuple(TRANSFORMS) == geojson.MODELS
    panel = (request.config.rootpath / "qgis_plugin" / "editor" / "panel.py").read_text()
    assert tuple(re.findall(r'"(\w+)": tr\("\1\b', panel)) == options.MODELS
