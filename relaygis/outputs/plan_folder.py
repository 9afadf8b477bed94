"""Which files make up a plan's folder."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from relaygis._findings import warning_record
from relaygis.evaluation.result import Result
from relaygis.outputs.exports import known_formats, main_files, write_exports
from relaygis.outputs.files.staging import check_destination, staged_folder, write_record
from relaygis.outputs.geopackage import write_geopackage
from relaygis.outputs.plan_layers import plan_layers
from relaygis.outputs.qgis import plan_styles, project_bytes, qml_text
from relaygis.outputs.rasters import cog_bytes, plan_rasters
from relaygis.outputs.report import start_drawing, write_report
from relaygis.world.world import timed

RECORD = "summary.json"
_RASTERS = ("signal", "server", "sinr", "rate", "hillshade")
USUAL_FILES = (
    RECORD,
    "plan.gpkg",
    "plan.qgz",
    "report.html",
    *(f"{name}.{ending}" for name in _RASTERS for ending in ("tif", "qml")),
)


def check_plan_destination(
    folder: Path, inputs: Iterable[Path], formats: Sequence[str] = ()
) -> None:
    """Say before the long work, not after it, that the folder or a format will not do."""
    check_destination(folder, RECORD, [*USUAL_FILES, *main_files(formats)], inputs)


def write_plan(result: Result, folder: Path, formats: Sequence[str] = ()) -> None:
    check_plan_destination(folder, result.input_files, formats)
    with staged_folder(folder, RECORD, result.input_files) as stage:
        fill_plan_folder(result, stage, formats)


def fill_plan_folder(result: Result, stage: Path, formats: Sequence[str] = ()) -> None:
    """Write every file of a plan into an empty folder."""
    formats = known_formats(formats)
    summary, progress = result.summary, result.world.engine.progress
    timings_s: dict[str, float] = {}
    with timed(timings_s, "writing"):
        progress("Writing", 0.0, "rasters")
        rasters, layers = plan_rasters(result), plan_layers(result)
        styles = plan_styles(result, layers, rasters)
        with ThreadPoolExecutor(1) as pool:
            drawings = start_drawing(result, pool)
            for name, raster in rasters.items():
                (stage / f"{name}.tif").write_bytes(cog_bytes(raster))
                (stage / f"{name}.qml").write_bytes(qml_text(styles[name]).encode())
        progress("Writing", 0.3, "layers")
        qml = {name: qml_text(styles[name]) for name in layers}
        write_geopackage(stage / "plan.gpkg", layers, qml)
        (stage / "plan.qgz").write_bytes(project_bytes(result, layers, rasters, styles))
        progress("Writing", 0.6, ", ".join(formats))
        write_exports(stage, formats, result, layers)
        summary.update(warning_record(result.warnings))  # with what a format could not hold
        progress("Writing", 0.8, "report")
        write_report(stage / "report.html", result, drawings.result())
    summary["timings_s"].update(timings_s)
    write_record(stage, RECORD, summary)
    progress("Writing", 1.0, "")
