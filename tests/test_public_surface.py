import re
import subprocess
import sys

import georef
from georef.cli import options
from georef.models.kinds import KINDS
from georef.raster.resampling import METHODS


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
    assert ("auto", *KINDS) == options.MODELS
    assert tuple(METHODS) == options.RESAMPLINGS
