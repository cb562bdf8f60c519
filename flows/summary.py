"""The summary that a run shows in the Prefect UI, with links to its report and its MLflow run."""

import os
import re
from collections.abc import Mapping

from prefect import runtime

from tasks.engine.context import Context
from tasks.engine.night import Night
from tasks.report import report_file

REPORT_URL_VARIABLE = "SHM_REPORT_URL"
MLFLOW_UI_VARIABLE = "SHM_MLFLOW_UI_URL"
_MOST_LINES = 50


def links(context: Context, mlflow_run: tuple[str, str] | None) -> dict[str, str]:
    """The addresses at which this run can be seen, by name."""
    found = {"Report": os.environ.get(REPORT_URL_VARIABLE) or report_file(context.store).as_uri()}
    mlflow = os.environ.get(MLFLOW_UI_VARIABLE) or os.environ.get("MLFLOW_TRACKING_URI", "")
    if mlflow_run and mlflow.startswith("http"):
        found["MLflow run"] = f"{mlflow.rstrip('/')}/#/experiments/{mlflow_run[0]}/runs/{mlflow_run[1]}"
    if os.environ.get("PREFECT_UI_URL"):
        found["Prefect run"] = str(runtime.flow_run.ui_url)
    return {name: re.sub(r"(?<=://)[^/]+@", "", address) for name, address in found.items()}


def summary_markdown(night: Night, addresses: Mapping[str, str]) -> str:
    """What was done and what failed."""
    lines = [
        f"# {_literal(night.name)}",
        " · ".join(f"[{name}]({where})" for name, where in addresses.items()),
    ]
    lines.append(f"{night.open_alarms} alarms are open; {night.new_alarms} are new.")
    for title, messages in (("Failed", night.faults), ("Warnings", night.remarks)):
        if messages:
            lines += [
                f"## {title}",
                "\n".join(f"- {_literal(message)}" for message in messages[:_MOST_LINES]),
            ]
    rows = "\n".join(f"| {title} | {count} |" for title, count in night.computed.items())
    lines.append(f"| stage | periods done |\n| --- | --- |\n{rows}" if rows else "Nothing was new.")
    return "\n\n".join(lines)


def _literal(words: str) -> str:
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(words.split()))
