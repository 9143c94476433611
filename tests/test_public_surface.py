import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

import georef
from georef.cli import cli, options
from georef.jobs.batches import tasks
from georef.models.transforms.registry import TRANSFORMS
from georef.raster.io import formats
from georef.raster.kernels.registry import KERNELS
from tests.support import run, scattered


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
    assert ("auto", *TRANSFORMS) == options.MODELS.choices
    assert ("auto", *KERNELS) == options.RESAMPLINGS.choices
    assert tuple(formats.FORMATS) == options.FORMATS == tuple(tasks._ENDINGS)


@pytest.mark.parametrize("name", TRANSFORMS)
def test_every_model_is_kept_by_geojson(name):
    points = scattered(12)
    georef.write_points(georef.PointsFile(points, "", georef.POINT_FORMATS[0], model=name), "p.geojson")
    assert georef.read_points_file("p.geojson").model == name


@pytest.mark.parametrize("command", cli.commands.values(), ids=lambda command: command.name)
def test_help_has_every_option_in_a_short_list_and_examples_that_parse(command):
    text = run(command.name, "--help").stdout
    sections = dict(re.findall(r"^(\w[\w ]*):\n((?: .*\n)+)", text, re.MULTILINE))
    flags = {
        heading: re.findall(r"^  (?:-h, )?(--[\w-]+)", body, re.MULTILINE)
        for heading, body in sections.items()
    }
    own = [each.opts[0] for each in command.params if isinstance(each, click.Option)]
    assert sorted(flag for listed in flags.values() for flag in listed) == sorted([*own, "--help"])
    assert max(map(len, flags.values())) <= 12
    assert set(flags.get("General", ())) <= {"--overwrite", "--json", "--help"}
    assert "{choices}" not in text
    examples = sections["Examples"].splitlines()
    assert 2 <= len(examples) <= 3
    for example in examples:
        command.make_context(command.name, shlex.split(example)[2:])


def test_a_model_that_georef_lacks_leaves_a_files_points_usable():
    asking = georef.PointsFile(scattered(12), "", georef.POINT_FORMATS[0], model="poly2")
    georef.write_points(asking, "p.geojson")
    Path("p.geojson").write_text(Path("p.geojson").read_text().replace("poly2", "unheard-of"))
    assert run("fit", "p.geojson").exit_code == run("points", "p.geojson").exit_code == 0
