"""The traces of a sweep's encodes, as one table to learn from."""

from pathlib import Path
from typing import TYPE_CHECKING

from hmrc.encoding.stepping.journal import read_trace_file
from hmrc.errors import HmrcError, log
from hmrc.results.sources import load_results

if TYPE_CHECKING:
    import pandas as pd

# The columns of results.csv that name an encode. A trace has a qp of its own.
_NAMES = {name: name for name in ("clip", "condition", "method", "target_kbps")}
_NAMES["qp"] = "point_qp"


def sweep_trace(folder: Path) -> "pd.DataFrame":
    import pandas as pd

    tables, lacking = [], set()
    for result in load_results([folder]).all:
        if result.stored and result.stored.trace.is_file():
            names = {column: result.row[key] for key, column in _NAMES.items()}
            names |= {x: result.row[x] for x in ("crf", "max_delay_ms") if x in result.row}
            trace = read_trace_file(result.stored.trace)
            trace.columns = pd.Index(f"noted_{x}" if x in names else x for x in trace.columns)
            named = pd.DataFrame(names, trace.index)
            tables.append(named.astype({"point_qp": "Int64", "target_kbps": float}).join(trace))
        else:
            lacking.add(str(result.row["method"]))
    why = "hmrc 0.1, x265 and encoders of your own store none"
    if not tables:
        raise HmrcError(f"{folder}: holds no trace; {why}")
    if lacking:
        log.warning(f"{folder}: has no trace of {', '.join(sorted(lacking))}; {why}")
    return pd.concat(tables, ignore_index=True)
