"""What the lines above a text table say of its rate, its start and its scale."""

import re
from collections.abc import Sequence

import numpy as np

from shm_core.readers.attributes import described, states_scale
from shm_core.readers.channels import Channel
from shm_core.readers.names import is_time_name
from shm_core.readers.request import Request, Table
from shm_core.readers.time_columns import kind_of

_FACT = re.compile(r"""[#%/"\s]*([^\W\d][\w ()\[\]/]{0,40}?)["\s]*[:=,;\t]["\s,;]*([^";\t]{1,40}?)["\s,;]*""")
_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+(e[+-]?\d+)?", re.IGNORECASE)


def with_preamble(table: Table, lines: Sequence[str], request: Request) -> Table:
    """Apply lines such as `Sample rate: 200 Hz`. The table's own times go before them."""
    matches = (_FACT.fullmatch(bare) for line in lines if len(bare := line.rstrip(",;\t ")) < 100)
    facts = {match[1]: match[2] for match in matches if match and not is_time_name(match[1])}  # that of the export
    for name, value in facts.items():
        if states_scale(name) and _NUMBER.fullmatch(value) and float(value.replace(",", ".")) != 1:
            unscaled = [column for column in table.frame.columns if not is_time_name(column)]
            if not any(map(request.is_calibrated, unscaled)):
                detail = f"its header says '{name}: {value}', which is not applied; give `scale` if the values need it"
                request.note("unapplied_scale", detail)
    if facts and not any(kind_of(column) for column in table.frame):
        stated = described(Channel("", 0, np.zeros(0).view), facts)
        table.rate_hz, table.local_start = stated.rate_hz, stated.local_start
        if stated.start is not None:  # as a clock's reading, so that a column of running time still counts
            table.local_start, table.zone = stated.start.astype("datetime64[us]").item(), "UTC"
    return table
