import numpy as np
import pytest

from georef import ControlPoints, GeorefError
from georef.accuracy.qgis_residuals import qgis_residuals

INDEX = np.arange(14)
COL, ROW = (37 * INDEX**2 + 11 * INDEX) % 997 + 0.5, (53 * INDEX**3 + 29 * INDEX) % 811 + 0.25
X = 5e5 + 10 * COL + 2 * ROW + 3e-4 * ROW**2 + 7 * INDEX % 5
Y = 5e6 - 10 * ROW + 1.5 * COL + 2e-4 * COL * ROW - 3 * INDEX % 7
POINTS = ControlPoints(np.c_[COL, ROW], np.c_[X, Y], None, enabled=INDEX < 13)

# dX and dY of the first point and of the disabled one, from QgsGcpTransformerInterface of QGIS 3.22.
FROM_QGIS = {
    "linear": [-73.0257164, 58.2478717, -76.2718076, -4.9542252],
    "similarity": [-11.0757493, -12.131476, -13.205532, 0.4769792],
    "poly1": [2.0377883, -1.4411611, 2.0678153, 2.0262208],
    "poly2": [-0.025322, -0.0583326, 0.1568534, 0.2349354],
    "poly3": [-0.0131171, -0.0075875, -0.133361, 0.4062824],
    "projective": [1.878056, -1.5995138, 2.1303607, 1.3843428],
    "tps": [0, 0, 1.8036592, 0.9525847],
}


@pytest.mark.parametrize("model", FROM_QGIS)
def test_every_transformation_gives_the_residuals_of_qgis(model):
    assert qgis_residuals(POINTS, model).pixels[[0, 13]].ravel() == pytest.approx(FROM_QGIS[model], abs=1e-6)


@pytest.mark.parametrize("model", ["tin", "poly1", "poly3"])
def test_what_qgis_cannot_fit_is_refused(model):
    line = np.c_[INDEX, INDEX][:5]
    with pytest.raises(GeorefError, match=r"no transformation|do not determine"):
        qgis_residuals(ControlPoints(line, line, None), model)
