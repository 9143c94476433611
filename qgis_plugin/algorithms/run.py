"""One run of an algorithm: its parameters as the engine wants them, and its results as QGIS does."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFields,
    QgsProcessingException,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
)

from ..compat import crs_text, field, is_null, tr
from ..engine.building import add_package
from ..engine.child import Cancelled, EngineError, EngineProcess, MissingPackage, Record
from ..engine.finding import start_engine
from ..wording import datum_sentence, plain
from . import layers

_stylers: dict[Callable[[Any], None], Any] = {}  # QGIS calls them after the run, and must find them alive


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Callable[[Any], None]) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._style(layer)


class Run:
    """The parameters and results of one run. An optional parameter that was left out is None."""

    def __init__(
        self, algorithm: Any, parameters: Record, context: Any, feedback: Any, scratch: Path
    ) -> None:
        self.algorithm, self.parameters, self.context, self.feedback = (
            algorithm,
            parameters,
            context,
            feedback,
        )
        self.scratch = scratch
        self._child: EngineProcess | None = None
        self._stage = ""
        self._outputs: dict[str, str] = {}

    def close(self) -> None:
        if self._child is not None:
            self._child.stop()
        self._child = None

    def value(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def has(self, name: str) -> bool:
        value = self.parameters.get(name, self.algorithm.parameterDefinition(name).defaultValue())
        return not is_null(value) and not (isinstance(value, str) and not value)

    def text(self, name: str) -> str | None:
        return (self.value("String", name).strip() or None) if self.has(name) else None

    def texts(self, *names: str) -> Record:
        """Return text parameters as command options of the same names."""
        return {name.lower(): self.text(name) for name in names}

    def choice(self, name: str) -> str | None:
        return self.value("EnumString", name) if self.has(name) else None

    def flag(self, name: str) -> bool:
        return bool(self.value("Boolean", name))

    def number(self, name: str) -> float | None:
        return self.value("Double", name) if self.has(name) else None

    def crs(self, name: str) -> str | None:
        return (crs_text(self.value("Crs", name)) or None) if self.has(name) else None

    def file(self, name: str) -> str | None:
        return layers.absolute(self.value("File", name)) if self.has(name) else None

    def raster(self, name: str) -> str | None:
        if not self.has(name):
            return None
        layer = self.value("RasterLayer", name)
        if layer is None:
            raise QgsProcessingException(self.algorithm.invalidRasterError(self.parameters, name))
        return layers.raster_file(layer, self._stem(name, layer.name()), self.context)

    def source(self, name: str) -> Any:
        source = self.value("Source", name) if self.has(name) else None
        if source is None and self.has(name):
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        return source

    def vector(self, name: str) -> str | None:
        source = self.source(name)
        if source is None:
            return None
        self.crs_of(source)
        return layers.vector_file(source, self._stem(name, source.sourceName()), self.context, self.feedback)

    def _stem(self, parameter: str, layer_name: str) -> Path:
        """Return a file name like the layer's, since the engine's messages and reports name the file."""
        folder = self.scratch / parameter.lower()
        folder.mkdir(exist_ok=True)
        return folder / (re.sub(r"[^\w ,-]+", "_", layer_name).strip()[:60] or parameter.lower())

    def crs_of(self, source: Any) -> str:
        if not source.sourceCrs().isValid():
            raise QgsProcessingException(
                tr("{0} has no CRS. Set one in the layer's properties.").format(source.sourceName())
            )
        return crs_text(source.sourceCrs())

    def output(self, name: str) -> str | None:
        if is_null(self.parameters.get(name)) or not self.has(name):
            return None
        if name not in self._outputs:  # each look makes another temporary name, and expects a layer there
            is_layer = self.algorithm.parameterDefinition(name).type() != "fileDestination"
            self._outputs[name] = str(
                Path(self.value("OutputLayer" if is_layer else "FileOutput", name)).absolute()
            )
        return self._outputs[name]

    def fill(
        self,
        name: str,
        columns: Mapping[str, type],
        wkb: Any,
        crs: Any,
        rows: Iterable[tuple[Any, Record]],
        source: Any = None,
        features: Sequence[Any] = (),
    ) -> str | None:
        """Write (geometry, attributes) into a sink that is wanted, after any `features`' own fields."""
        fields = QgsFields()
        for column, kind in columns.items():
            fields.append(field(column, kind))
        if source is not None:
            fields = QgsProcessingUtils.combineFields(source.fields(), fields)
        sink, identifier = self.algorithm.parameterAsSink(
            self.parameters, name, self.context, fields, wkb, crs
        )
        if sink is None:
            return None
        for number, (geometry, values) in enumerate(rows):
            feature = QgsFeature(fields)
            feature.setGeometry(geometry)
            own = features[number].attributes() if features else []
            feature.setAttributes([*own, *(values.get(column) for column in columns)])
            if not sink.addFeature(feature):
                raise QgsProcessingException(sink.lastError())
        return str(identifier)

    def style(self, identifier: str | None, style: Callable[[Any], None]) -> None:
        if identifier and self.context.willLoadLayerOnCompletion(identifier):
            _stylers[style] = styler = _Styler(style)
            self.context.layerToLoadOnCompletionDetails(identifier).setPostProcessor(styler)

    def _engine(self) -> EngineProcess:
        if self._child is None:
            try:
                self._child = start_engine(self.feedback.isCanceled)
            except Cancelled:
                raise
            except EngineError as error:
                remedy = tr("Open Raster > georef > Engine, or run the algorithm “Install the engine”.")
                raise EngineError(f"{error} {remedy}") from error
        return self._child

    def _add_package(self, module: str) -> bool:
        """Install a package that the engine has done without so far, and say whether that happened."""
        if is_added := add_package(self._engine().python, module, self.feedback):
            self.close()
        return is_added

    def want_world_shoreline(self) -> None:
        """Fetch it if need be. Without it the job still runs, and says what it has left out."""
        try:
            self._add_package("roaring_landmask")
        except Cancelled:
            raise
        except EngineError as error:
            self.feedback.pushWarning(tr("The world shoreline could not be fetched. {0}").format(error))

    def call(self, call: str, **args: Any) -> Any:
        try:
            reply = self._engine().wait_for(call, args, self._show, self.feedback.isCanceled)
        except MissingPackage as error:
            if not self._add_package(error.module):
                raise
            return self.call(call, **args)
        own = reply["result"].get("warnings", ()) if isinstance(reply["result"], dict) else ()
        for warning in dict.fromkeys([*reply["warnings"], *own]):
            self.feedback.pushWarning(plain(warning))
        return reply["result"]

    def command(self, name: str, positional: Iterable[str | None], options: Record) -> Record:
        """An option's value is None or False to leave it out, True for a switch, a list to repeat it."""
        arguments = [name]
        for option, values in options.items():
            for value in values if isinstance(values, list) else [values]:
                if value is True:
                    arguments.append(f"--{option}")
                elif isinstance(value, tuple):
                    arguments += [f"--{option}", *map(str, value)]
                elif value is not None and value is not False:
                    arguments.append(f"--{option}={value}")
        arguments += ["--", *(each for each in positional if each is not None)]
        record: Record = self.call("command", arguments=arguments)
        for operation in record.get("datum_operations", ()):
            self.feedback.pushInfo(datum_sentence(operation))
        return record

    def _show(self, progress: Record) -> None:
        if progress["stage"] != self._stage:
            self._stage = progress["stage"]
            self.feedback.setProgressText(progress["stage"].capitalize())
        if progress["note"]:
            self.feedback.pushInfo(plain(progress["note"]))
        self.feedback.setProgress(100 * progress["fraction"])
