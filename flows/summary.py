"""The summary that a run shows in the Prefect UI, with links to its report and to MLflow."""

import os
import re
from collections.abc import Mapping

from prefect import runtime

from shm_core.names import some
from tasks.engine.context import Context
from tasks.engine.night import Night
from tasks.report import report_file
from tasks.report.attention import overview_of

REPORT_URL_VARIABLE = "SHM_REPORT_URL"
MLFLOW_UI_VARIABLE = "SHM_MLFLOW_UI_URL"
_MOST_LINES = 50


def links(context: Context, mlflow_pages: Mapping[str, str]) -> dict[str, str]:
    """The addresses at which this run can be seen, by name."""
    found = {"Report": os.environ.get(REPORT_URL_VARIABLE) or report_file(context.store).as_uri()}
    mlflow = os.environ.get(MLFLOW_UI_VARIABLE) or os.environ.get("MLFLOW_TRACKING_URI", "")
    if mlflow.startswith("http"):
        found |= {name: f"{mlflow.rstrip('/')}/{page}" for name, page in mlflow_pages.items()}
    if os.environ.get("PREFECT_UI_URL"):
        found["Prefect run"] = str(runtime.flow_run.ui_url)
    return {name: re.sub(r"(?<=://)[^/]+@", "", address) for name, address in found.items()}


def summary_markdown(context: Context, night: Night, addresses: Mapping[str, str], failed: Mapping[str, str]) -> str:
    """Who needs attention, what failed, and what was done. `failed` has the address of each failed task."""
    overview = overview_of(context)
    lines = [
        f"# {_literal(night.name)}",
        " · ".join(f"[{name}]({where})" for name, where in addresses.items()),
        f"**{overview.verdict(len(context.turbines))}**",
        f"{night.open_alarms} alarms are open; {night.new_alarms} are new.",
    ]
    if overview.attention:
        cells = ((one.turbine, one.severity, "; ".join(one.titles)) for one in overview.attention)
        rows = "\n".join(f"| {' | '.join(map(_literal, row))} |" for row in cells)
        lines.append(f"| turbine | severity | finding |\n| --- | --- | --- |\n{rows}")
    if overview.unwatched:
        lines.append(f"Not watched for changes: {_literal(some(overview.unwatched))}.")
    if failed:
        lines += ["## Failed tasks", "\n".join(f"- [{_literal(name)}]({where})" for name, where in failed.items())]
    for title, messages in (
        ("Failed", night.faults),
        ("Warnings", night.remarks),
        ("Changed past results", night.revisions),
    ):
        if messages:
            lines += [f"## {title}", "\n".join(f"- {_literal(message)}" for message in messages[:_MOST_LINES])]
    rows = "\n".join(f"| {title} | {count} |" for title, count in night.computed.items())
    lines += ["## Done", f"| stage | periods |\n| --- | --- |\n{rows}" if rows else "Nothing was new."]
    return "\n\n".join(lines)


def _literal(words: str) -> str:
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(words.split()))
