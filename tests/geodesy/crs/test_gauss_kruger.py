import numpy as np
import pytest

from georef import GeorefError
from georef.geodesy.crs.gauss_kruger import zone_crs, zone_of


def test_zones_of_longitudes():
    longitudes = np.array([0, 5.999, 6, 36.27, 179.9, 180, -180, -0.001, 359.999, 366])
    assert zone_of(longitudes).tolist() == [1, 1, 2, 7, 30, 31, 31, 60, 60, 2]
    assert zone_of(np.array([0, 1.499, 1.5, 4.5, 39, -1.6]), 3).tolist() == [120, 120, 1, 2, 13, 119]
    assert zone_of(47.8) == 8


@pytest.mark.parametrize(("datum", "name"), [("sk42", "Pulkovo 1942"), ("sk95", "Pulkovo 1995")])
@pytest.mark.parametrize("width", [6, 3])
def test_every_zone_has_its_meridian_prefix_and_datum(datum, name, width):
    for zone in range(1, 360 // width + 1):
        crs = zone_crs(zone, datum, width)
        values = {each.name: each.value for each in crs.coordinate_operation.params}
        assert values["Longitude of natural origin"] % 360 == (6 * zone - 3 if width == 6 else 3 * zone) % 360
        assert values["False easting"] == zone * 1_000_000 + 500_000
        assert crs.name.startswith(name)
        assert crs.name.endswith(f"zone {zone}")


@pytest.mark.parametrize("arguments", [(0,), (61,), (7.5,), (7, "wgs84"), (7, "sk42", 4)])
def test_zones_that_do_not_exist_are_refused(arguments):
    with pytest.raises(GeorefError):
        zone_crs(*arguments)
