from pathlib import Path

import pytest

from georef import GeorefWarning, SeveralMaps, read_points

FIRST, SECOND, OLD = "-gcp 1 2 3 4", "-gcp 5 6 7 8", "-gcp 9 9 9 9"


def read(text, **options):
    Path("a.sh").write_text(text, "utf-8")
    return read_points("a.sh", **options)


@pytest.mark.parametrize(
    "text",
    [
        f"gdal_translate {FIRST} \\\n# {OLD} \\\n {SECOND} a.tif b.tif",
        f"# first try \\\ngdal_translate {FIRST} \\\n {SECOND} a.tif b.tif # {OLD}",
        f'gdal_translate "map #3.tif" b.tif {FIRST} \\\n `# {OLD}` {SECOND}',
        f"gdal_translate {FIRST.upper()}\n—{SECOND[1:]} a.tif b.tif",
    ],
)
def test_the_points_are_those_that_were_meant(text):
    assert read(text).pixel.tolist() == [[1, 2], [5, 6]]


def test_each_command_keeps_its_own_points_and_crs():
    script = (
        f"gdal_translate {FIRST} a.tif tmp/b.tif\ngdalwarp -s_srs EPSG:4326 x.tif y.tif\n"
        f"gdalwarp -t_srs EPSG:3857 ./tmp/b.tif c.tif\ngdal_edit.py {SECOND} d.tif\n"
    )
    with pytest.raises(SeveralMaps):
        read(script)
    assert (read(script, map=1).crs.to_epsg(), read(script, map="d.tif").crs) == (3857, None)


def test_the_points_of_ogr2ogr_need_not_be_pixels():
    with pytest.warns(GeorefWarning, match="a layer's x and y"):
        read(f"ogr2ogr {FIRST} b.shp a.shp")
