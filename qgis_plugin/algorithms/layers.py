"""Layers of any provider, as files that the engine can read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProcessingException,
    QgsRasterFileWriter,
    QgsRasterPipe,
    QgsVectorFileWriter,
)

from ..compat import NO_GEOMETRY_CHECK, crs_text, tr


def absolute(name: str) -> str:
    """Return an absolute path, since the engine runs in another folder. GDAL's virtual names stay."""
    return str(Path(name).absolute()) if name and Path(name).exists() else name


def raster_file(layer: Any, stem: Path, context: Any) -> str:
    """Return the layer's file, or a VRT of it if its CRS was set in QGIS only."""
    provider = layer.dataProvider()
    if layer.providerType() != "gdal":
        if not layer.width():
            raise QgsProcessingException(
                tr("{0} has no pixels of its own. Export the part you need as a GeoTIFF first.").format(
                    layer.name()
                )
            )
        path, pipe = f"{stem}.tif", QgsRasterPipe()
        pipe.set(provider.clone())
        size = (layer.width(), layer.height())
        if QgsRasterFileWriter(path).writeRaster(
            pipe, *size, layer.extent(), layer.crs(), context.transformContext()
        ):
            raise QgsProcessingException(tr("{0} could not be copied to {1}.").format(layer.name(), path))
        return path
    source = absolute(layer.source())
    if not layer.crs().isValid() or layer.crs() == provider.crs():
        return source
    from osgeo import gdal

    dataset = gdal.Open(source)
    if dataset.GetGeoTransform(can_return_null=True) is None:
        return source  # the CRS is one that QGIS gave to bare pixels
    gdal.Translate(f"{stem}.vrt", dataset, format="VRT", outputSRS=crs_text(layer.crs()))
    return f"{stem}.vrt"


def features_of(source: Any) -> Any:
    """Return the features, invalid ones too: the engine repairs what it can, and names the rest."""
    return source.getFeatures(QgsFeatureRequest(), NO_GEOMETRY_CHECK)


def vector_file(source: Any, stem: Path, context: Any, feedback: Any, moved_by: Any = None) -> str:
    """Write the features as QGIS sees them (selected, filtered, edited) to a GeoPackage.

    `moved_by` is a QTransform for their geometries.
    """
    path = f"{stem}.gpkg"
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", "features"
    options.layerOptions = ["FID=georef_fid", "SPATIAL_INDEX=NO"]  # the layer's own fid may repeat
    writer = QgsVectorFileWriter.create(
        path,
        QgsFields(source.fields()),
        source.wkbType(),
        source.sourceCrs(),
        context.transformContext(),
        options,
    )
    for feature in features_of(source):
        if feedback.isCanceled():
            break
        if moved_by is not None and feature.hasGeometry():
            geometry = feature.geometry()
            geometry.transform(moved_by)
            feature.setGeometry(geometry)
        if not writer.addFeature(QgsFeature(feature)):
            raise QgsProcessingException(
                tr("{0} could not be copied: {1}").format(source.sourceName(), writer.errorMessage())
            )
    del writer  # which closes the file
    return path
