"""What all the algorithms share."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtGui import QIcon

from ..choices import RESAMPLINGS
from ..compat import ADVANCED, DOUBLE, tr
from ..engine.child import EngineError, Record
from ..storage import PLUGIN, help_url
from ..wording import plain
from .run import Run

COMPRESSIONS = ("none", "deflate", "lzw", "zstd", "jpeg")


class _RasterDestination(QgsProcessingParameterRasterDestination):
    """An output parameter that offers only the formats that the engine writes."""

    def defaultFileExtension(self) -> str:
        return "tif"

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff", "png", "jpg"]

    def clone(self) -> Any:
        return _RasterDestination(self.name(), self.description())


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gives `NAME`, `displayName`, `shortHelpString`, `declare` and `process`."""

    NAME = ""
    GROUP = "georeferencing"
    PAGE = "qgis#processing"  # of the manual

    def declare(self) -> None:
        raise NotImplementedError

    def process(self, run: Run) -> tuple[Record, Record]:
        """Run the algorithm. Return its Processing outputs and the engine's JSON result."""
        raise NotImplementedError

    def name(self) -> str:
        return self.NAME

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return {
            "georeferencing": tr("Georeferencing"),
            "radar": tr("Radar and slicks"),
            "points": tr("Points and coordinates"),
            "aerial": tr("Aerial photographs"),
            "setup": tr("Setup"),
        }[self.GROUP]

    def helpUrl(self) -> str:
        return str(help_url(self.PAGE).toString())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def icon(self) -> Any:
        return QIcon(str(PLUGIN / "icon.svg"))

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.declare()
        self.destination("DETAILS", tr("All results, as JSON"), tr("JSON files (*.json)"))

    def processAlgorithm(self, parameters: Record, context: Any, feedback: Any) -> Record:
        with tempfile.TemporaryDirectory(prefix="georef-") as scratch:
            run = Run(self, parameters, context, feedback, Path(scratch))
            try:
                outputs, record = self.process(run)
            except EngineError as error:
                raise QgsProcessingException(plain(str(error))) from None
            finally:
                run.close()
        if details := run.output("DETAILS"):
            try:
                Path(details).write_text(json.dumps(record, ensure_ascii=False), "utf-8")
            except OSError as error:
                raise QgsProcessingException(
                    tr("Cannot write {0}: {1}").format(details, error.strerror)
                ) from None
        return {**outputs, "DETAILS": details}

    def add(self, parameter: Any, advanced: bool = False) -> None:
        if advanced:
            parameter.setFlags(parameter.flags() | ADVANCED)
        self.addParameter(parameter)

    def raster(self, name: str, label: str, optional: bool = False) -> None:
        self.add(QgsProcessingParameterRasterLayer(name, label, optional=optional))

    def source(self, name: str, label: str, kinds: Sequence[Any], optional: bool = True) -> None:
        self.add(QgsProcessingParameterFeatureSource(name, label, list(kinds), optional=optional))

    def file(self, name: str, label: str, optional: bool = True, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterFile(name, label, optional=optional), advanced)

    def text(self, name: str, label: str, optional: bool = True, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterString(name, label, optional=optional), advanced)

    def crs(self, name: str, label: str, optional: bool = True) -> None:
        self.add(QgsProcessingParameterCrs(name, label, optional=optional))

    def flag(self, name: str, label: str, default: bool = False, advanced: bool = False) -> None:
        self.add(QgsProcessingParameterBoolean(name, label, default), advanced)

    def number(
        self,
        name: str,
        label: str,
        default: float | None = None,
        advanced: bool = False,
        optional: bool = True,
    ) -> None:
        parameter = QgsProcessingParameterNumber(name, label, DOUBLE, default, optional and default is None)
        parameter.setMetadata({"widget_wrapper": {"decimals": 9}} if name in ("RES", "PIXEL_SIZE") else {})
        self.add(parameter, advanced)

    def choice(
        self, name: str, label: str, options: Sequence[str], default: str, advanced: bool = False
    ) -> None:
        self.add(
            QgsProcessingParameterEnum(
                name, label, list(options), defaultValue=default, usesStaticStrings=True
            ),
            advanced,
        )

    def destination(
        self, name: str, label: str, filters: str, optional: bool = True, wanted: bool = False
    ) -> None:
        self.add(
            QgsProcessingParameterFileDestination(
                name, label, filters, None, optional, wanted or not optional
            )
        )

    def figure(self, name: str, label: str) -> None:
        self.addOutput(QgsProcessingOutputNumber(name, label))

    def report(self) -> None:
        self.destination("REPORT", tr("Report"), tr("HTML files (*.html);;PDF files (*.pdf)"), wanted=True)

    def sink(self, name: str, label: str, kind: Any) -> None:
        self.add(QgsProcessingParameterFeatureSink(name, label, kind, optional=True))

    def reading(self) -> None:
        """Add the parameters that say how to read a file of points."""
        self.text("COLUMNS", tr("Columns of a table, such as id,col,row,x,y"), advanced=True)
        self.text("MAP", tr("Map, of a file that holds several"), advanced=True)

    def via(self, advanced: bool = True) -> None:
        self.text("VIA", tr("Datum operation, such as pz90"), advanced=advanced)
        self.parameterDefinition("VIA").setHelp(tr("pz90, pz90.11, an EPSG code or a Helmert set"))

    def saved_model(self) -> None:
        self.destination("SAVED_MODEL", tr("Saved model"), tr("JSON files (*.json)"))

    def warped_output(self, label: str) -> None:
        """Add the parameters of an output raster, which `output_options` reads."""
        self.choice("RESAMPLING", tr("Resampling"), RESAMPLINGS, "auto")
        self.crs("CRS", tr("Output CRS"))
        self.number("RES", tr("Pixel size, in the unit of the output CRS"))
        self.number("SRC_NODATA", tr("No-data value of the image"), advanced=True)
        self.number("NODATA", tr("No-data value of the output"), advanced=True)
        self.choice("COMPRESSION", tr("Compression of a GeoTIFF"), COMPRESSIONS, "deflate", advanced=True)
        self.flag(
            "OVERVIEWS", tr("Add overviews to a GeoTIFF, so that it is quick to draw"), True, advanced=True
        )
        self.flag("COG", tr("Make it a cloud-optimised GeoTIFF"), advanced=True)
        self.via()
        self.add(_RasterDestination("OUTPUT", label))


def output_options(run: Run) -> Record:
    compression = run.choice("COMPRESSION")
    is_tiff = (run.output("OUTPUT") or "").lower().endswith((".tif", ".tiff"))
    return {
        "resampling": run.choice("RESAMPLING"),
        "crs": run.crs("CRS"),
        "res": run.number("RES"),
        "src-nodata": run.number("SRC_NODATA"),
        "dst-nodata": run.number("NODATA"),
        "co": f"COMPRESS={compression.upper()}" if is_tiff and compression else None,
        "overviews": is_tiff and run.flag("OVERVIEWS"),
        "format": "cog" if is_tiff and run.flag("COG") else None,
        "via": run.text("VIA"),
        "overwrite": True,
    }
