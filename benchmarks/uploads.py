"""The memory that the API process needs to take in, or to refuse, a large file."""

import gzip
import io
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import psutil
import pyreadstat
import rdata
import xlsxwriter

from benchmarks.measure import Row
from tests.processes import Process

_SAMPLE_SECONDS, _PATIENCE = 0.02, 1800


@dataclass(frozen=True)
class Case:
    what: str
    write: Callable[[Path], object]
    cells: int = 0
    """Of a table that is taken in. Each is eight bytes once decoded, and a word counts as two."""
    route: str = "/v1/datasets"
    at_once: int = 1


def _codes(rows: int, columns: int) -> pd.DataFrame:
    """A survey's answers, which a file holds in a byte or two."""
    cells = np.random.default_rng(0).integers(1, 6, (rows, columns), np.int8)
    return pd.DataFrame(cells, columns=[f"q{j}" for j in range(columns)])


def _measures(rows: int, columns: int) -> pl.DataFrame:
    """One cell in a hundred is missing."""
    rng = np.random.default_rng(0)
    cells = np.where(rng.random((rows, columns)) < 0.01, np.nan, rng.normal(size=(rows, columns)))
    return pl.DataFrame(cells.round(4)).select(pl.all().name.replace("column_", "x")).fill_nan(None)


def _stata(rows: int, *, labels: bool = False) -> Callable[[Path], None]:
    table, words = _codes(1, 50), ["Never", "Rarely", "Sometimes", "Often", "Always"]
    named = {name: dict(enumerate(words, 1)) for name in table} if labels else None
    return lambda path: _codes(rows, 50).to_stata(path, write_index=False, value_labels=named)


def _workbook(path: Path) -> None:
    table = _measures(200_000, 20)
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([table.columns, *table.iter_rows()]):
            sheet.write_row(number, 0, row)


def _json(path: Path, before: bytes = b"", after: bytes = b"") -> None:
    _measures(650_000, 20).write_json(out := io.BytesIO())
    path.write_bytes(before + out.getvalue() + after)


def _long() -> bytes:
    return b"x,y\n" + b"1,2.5\n" * 60_000_000


def _zipped(path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", _long())


CASES = [
    Case("Stata", _stata(1_000_000), 50_000_000),
    Case("Stata, four at once", _stata(1_000_000), 50_000_000, at_once=4),
    Case("Stata, all labelled", _stata(400_000, labels=True), 2 * 20_000_000),
    Case("Stata, 280 million cells", _stata(5_600_000), 280_000_000),
    Case("SPSS", lambda path: pyreadstat.write_sav(_measures(500_000, 20), path), 10_000_000),
    Case("R", lambda path: rdata.write_rds(path, _codes(400_000, 50).astype(float)), 20_000_000),
    Case("Parquet", lambda path: _measures(2_000_000, 20).write_parquet(path), 40_000_000),
    Case("xlsx", _workbook, 4_000_000),
    Case("CSV", lambda path: _measures(2_000_000, 20).write_csv(path), 40_000_000),
    Case("JSON", _json, 13_000_000),
    Case("JSON rows in a request", lambda path: _json(path, b'{"rows":', b"}"), 13_000_000),
    Case("JSON Lines", lambda path: _measures(650_000, 20).write_ndjson(path), 13_000_000),
    Case("A zip of 60 million rows", _zipped),
    Case("A gzip of the same", lambda path: path.write_bytes(gzip.compress(_long()))),
    Case("JSON that is no model", _json, route="/v1/models"),
]


def _peak(pid: int) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * max(map(int, re.findall(r"VmHWM:\s*(\d+)", status)), default=0)


def _measure(case: Case, path: Path, process: Process) -> Row:
    def send() -> str:
        with path.open("rb") as file:
            pieces = iter(lambda: file.read(1 << 20), b"")
            answer = process.http.post(case.route, content=pieces, timeout=_PATIENCE)
        return "" if answer.is_success else f"`{answer.json()['code']}`"

    process.http.post("/v1/datasets", content=b"x,y\n1,a\n2,b\n").raise_for_status()
    idle, decoder = _peak(process.popen.pid), 0
    with ThreadPoolExecutor(case.at_once) as pool:
        sent = [pool.submit(send) for _ in range(case.at_once)]
        while wait(sent, _SAMPLE_SECONDS).not_done:
            with suppress(OSError, psutil.Error):
                decoder = max(decoder, sum(_peak(child.pid) for child in process.children()))
    grown, refusal = _peak(process.popen.pid) - idle, max(each.result() for each in sent)
    outcome = refusal or f"{grown / (8 * case.cells):.1f} × the table"
    figure = f"{grown / 1e6:,.0f} MB, {outcome}; decoder {decoder / 1e6:,.0f} MB"
    return Row(f"{case.what}, {path.stat().st_size / 1e6:.3g} MB", figure)


def memory() -> Iterator[Row]:
    """Each case gets a new server, since a process keeps much of what it has freed."""
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            case.write(path := Path(folder) / "table")
            url = f"sqlite:///{folder}/bench.sqlite3"
            process = Process("serve", "--port=0", "--workers=0", database_url=url)
            try:
                yield _measure(case, path, process)
            finally:
                process.close()
