"""Aerial frames: space resection and orthorectification."""

from __future__ import annotations

from qgis.core import QgsProcessingException

from ..compat import POINT_SOURCE, tr
from ..engine.child import Record
from .base import Algorithm, output_options
from .point_layers import points_file
from .run import Run


def _declare_camera(algorithm: Algorithm, needs_focal_length: bool) -> None:
    algorithm.number("FOCAL_LENGTH", tr("Focal length, in mm"), optional=not needs_focal_length)
    algorithm.number("PIXEL_SIZE", tr("Size of the sensor's pixels, in mm"))
    algorithm.file("FIDUCIALS", tr("Or the fiducial marks of scanned film"))
    algorithm.parameterDefinition("FIDUCIALS").setHelp(tr("A table of col, row, x_mm, y_mm"))
    algorithm.number("PRINCIPAL_X", tr("Principal point, mm right of the centre"), advanced=True)
    algorithm.number("PRINCIPAL_Y", tr("Principal point, mm above the centre"), advanced=True)
    algorithm.text("DISTORTION", tr("Brown's distortion: k1,k2,p1,p2,k3"), advanced=True)
    algorithm.crs("POINTS_CRS", tr("CRS of the ground, if no file names it"))
    algorithm.raster("DEM", tr("DEM"), optional=True)
    algorithm.number("HEIGHT", tr("Or the height of level ground, in metres"))
    algorithm.flag("DEM_ELLIPSOIDAL", tr("The DEM's heights are above the ellipsoid"), advanced=True)
    algorithm.flag("CAMERA_ELLIPSOIDAL", tr("Those of the camera and its points are"), advanced=True)


def _camera_options(run: Run) -> Record:
    principal = (run.number("PRINCIPAL_X") or 0, run.number("PRINCIPAL_Y") or 0)
    return {
        "focal-length": run.number("FOCAL_LENGTH"),
        "pixel-size": run.number("PIXEL_SIZE"),
        "fiducials": run.file("FIDUCIALS"),
        "principal-point": principal if any(principal) else None,
        "distortion": run.text("DISTORTION"),
        "points-crs": run.crs("POINTS_CRS"),
        "dem": run.raster("DEM"),
        "height": run.number("HEIGHT"),
        "dem-ellipsoidal": run.flag("DEM_ELLIPSOIDAL"),
        "camera-ellipsoidal": run.flag("CAMERA_ELLIPSOIDAL"),
    }


class Resect(Algorithm):
    NAME = "resect"
    GROUP = "aerial"
    PAGE = "aerial"

    def displayName(self) -> str:
        return tr("Space resection")

    def shortHelpString(self) -> str:
        return tr(
            "Finds where an aerial photograph was taken and how the camera was turned, from three or more "
            "points with heights. Missing heights come from the DEM.\n"
            "A file of points has id, x, y, z, and either image_x_mm and image_y_mm or col and row; the "
            "editor saves such files. A layer has the fields col and row. Points in pixels need the "
            "photograph, and the size of its pixels or its fiducial marks. The saved model serves "
            "“Orthorectify”."
        )

    def declare(self) -> None:
        self.file("POINTS", tr("Control points, as a file"))
        self.source("POINTS_LAYER", tr("Control points, as a layer"), [POINT_SOURCE])
        self.raster("INPUT", tr("Photograph"), optional=True)
        _declare_camera(self, True)
        self.flag("ROBUST", tr("Leave out blunders"))
        self.via()
        self.report()
        self.saved_model()
        for name in ("X", "Y", "Z"):
            self.figure(name, tr("{0} of the camera").format(name.lower()))
        for name, letter in (("OMEGA", "ω"), ("PHI", "φ"), ("KAPPA", "κ")):
            self.figure(name, tr("{0}, in degrees").format(letter))
        self.figure("SIGMA0", tr("σ₀, in mm"))

    def process(self, run: Run) -> tuple[Record, Record]:
        if run.has("POINTS") == run.has("POINTS_LAYER") or (run.has("POINTS_LAYER") and not run.has("INPUT")):
            raise QgsProcessingException(tr("Give the points as a file, or as a layer with the photograph."))
        image, outputs = run.raster("INPUT"), {name: run.output(name) for name in ("REPORT", "SAVED_MODEL")}
        options = {
            **_camera_options(run),
            "image": image,
            "robust": run.flag("ROBUST"),
            "report": outputs["REPORT"],
            "save-model": outputs["SAVED_MODEL"],
            **run.texts("VIA"),
            "overwrite": True,
        }
        record = run.command(
            "resect", [run.file("POINTS") or points_file(run, "POINTS_LAYER", image or "")], options
        )
        elements = zip(("X", "Y", "Z", "OMEGA", "PHI", "KAPPA"), [*record["position"], *record["angles_deg"]])
        return {**outputs, **dict(elements), "SIGMA0": record["sigma0"]}, record


class Orthorectify(Algorithm):
    NAME = "orthorectify"
    GROUP = "aerial"
    PAGE = "aerial"

    def displayName(self) -> str:
        return tr("Orthorectify")

    def shortHelpString(self) -> str:
        return tr(
            "Makes an orthophoto of an aerial frame over a DEM or level ground. The camera's orientation is "
            "a model that “Space resection” saved; or a table of filename, x, y, z, omega, phi, kappa; or "
            "is found from control points. The last two need the focal length and the pixel size.\n"
            "Heights are above sea level unless you say otherwise. Ground that a hill or a building hides is "
            "not detected, and voids in the DEM become no data."
        )

    def declare(self) -> None:
        self.raster("INPUT", tr("Photograph"))
        self.file("MODEL_FILE", tr("Saved camera model"))
        self.file("EXTERIOR", tr("Or a table of known orientations"))
        self.file("POINTS", tr("Or control points"))
        _declare_camera(self, False)
        self.warped_output(tr("Orthophoto"))

    def process(self, run: Run) -> tuple[Record, Record]:
        sources = {
            name.lower().replace("_", "-"): run.file(name) for name in ("MODEL_FILE", "EXTERIOR", "POINTS")
        }
        if sum(path is not None for path in sources.values()) != 1:
            raise QgsProcessingException(
                tr("Give one of: a saved model, a table of orientations, control points.")
            )
        if not (run.has("MODEL_FILE") or run.has("FOCAL_LENGTH")):
            raise QgsProcessingException(tr("Give the focal length."))
        output, options = run.output("OUTPUT"), {**sources, **_camera_options(run), **output_options(run)}
        return {"OUTPUT": output}, run.command("warp", [run.raster("INPUT"), output], options)
