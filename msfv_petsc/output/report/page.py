"""Filling the report's template."""

import base64
import hashlib
from collections.abc import Mapping
from os import PathLike
from pathlib import PurePath
from typing import Any

import jinja2

from msfv_petsc.formats.text import write_text
from msfv_petsc.output.report.charts import coordinate, number
from msfv_petsc.output.report.colours import Field, packed
from msfv_petsc.output.report.convergence import history_charts, spectrum_chart
from msfv_petsc.output.report.fit import OUTLIER, Fit
from msfv_petsc.output.report.views import View, arrange, plates
from msfv_petsc.output.report.volume import FADING, Volume
from msfv_petsc.output.result import Result

HISTORY_HEADINGS = {
    "chi2": "χ²",
    "fine_chi2": "Fine-grid χ²",
    "gap": "Gap",
    "objective": "Objective",
    "regularisation": "Regularisation",
    "alpha": "Alpha",
    "step": "Step",
    "cg_iterations": "CG steps",
    "seconds": "Seconds",
}


def write_report(result: Result, path: str | PathLike[str]) -> None:
    """Write the report on a run, finished or not, as one HTML file that needs no network."""
    loader = jinja2.PackageLoader(__package__, ".")
    templates = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters.update(number=number, coordinate=coordinate, count="{:,.0f}".format)
    script, style = (loader.get_source(templates, name)[0] for name in ("viewer.js", "style.css"))
    page = templates.get_template("page.html").render(
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        style=style,
        **_contents(result),
    )
    write_text(path, [page.encode(errors="replace").decode()])  # A file's name may not be UTF-8.


def _contents(result: Result) -> dict[str, Any]:
    volume = Volume(result)
    layout, views = arrange(result, volume)
    summary = {key: value for key, value in result.summary.items() if value is not None}
    inputs = _input_names(summary.get("inputs", []))
    keys = dict.fromkeys(key for row in result.history for key in row if key != "iteration")
    headings = {key: heading for key, heading in HISTORY_HEADINGS.items() if key in keys}
    return {
        "result": result,
        "summary": summary,
        "finished": summary.get("finished", "stop_reason" in summary),
        "inputs": inputs,
        "title": PurePath(inputs[0]).name if inputs else result.path.parent.name,
        "notes": list(dict.fromkeys([*result.survey.notes, *result.notes])),
        "volume": volume,
        "fading": FADING,
        "layout": layout,
        "views": views,
        "plates": plates(result, volume),
        "viewer": _viewer_data(volume, views),
        "fit": Fit(result),
        "outlier": OUTLIER,
        "history_charts": history_charts(result),
        "headings": headings | {key: key.replace("_", " ") for key in keys if key not in headings},
        "spectrum": spectrum_chart(result),
    }


def _input_names(inputs: Any) -> list[str]:
    """File names, from one, a list, or a mapping from their roles."""
    if isinstance(inputs, Mapping):
        inputs = list(inputs.values())
    if isinstance(inputs, list):
        return [name for item in inputs for name in _input_names(item)]
    return [str(inputs)] if inputs else []


def _viewer_data(volume: Volume, views: list[View]) -> dict[str, Any]:
    """What ``viewer.js`` needs to draw any slice of any field."""

    def field_data(field: Field) -> dict[str, Any]:
        values = [number(value) for value in field.values]
        return {"codes": packed(field.codes), "palette": packed(field.palette), "values": values}

    return {
        "fields": {name: field_data(field) for name, field in volume.fields.items()},
        "veil": field_data(volume.veil) if volume.veil else None,
        "views": {
            view.name: {
                "rows": view.rows.tolist(),
                "columns": view.columns.tolist(),
                "stops": view.stops,
                "x": vars(view.chart.x),
                "y": vars(view.chart.y),
            }
            for view in views
        },
    }
