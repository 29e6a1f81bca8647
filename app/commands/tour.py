"""What `transl2e demo` does: the paper's default simulation, through the real service."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from app.commands import display, summary
from app.commands.connection import connect
from app.commands.files import explaining
from app.settings import load_settings
from app.studies.simulation import Design, Sample, simulate
from transl2e import Model
from transl2e.core.arrays import Floats

DESIGN = Design()
FEATURES = [f"x{j + 1}" for j in range(DESIGN.features)]
METHODS = ("auto", "trans_l2e", "trans_l2e_plus")
BASELINE = "target_lasso"
NEW_ROWS = 5
LEVEL = 0.9


@dataclass(frozen=True)
class Example:
    sample: Sample
    tables: dict[str, pl.DataFrame]
    """By cohort, the target's first."""
    new: pl.DataFrame
    outcomes: Floats
    """The responses of the new rows, which no fit sees."""


def make_example(seed: int) -> Example:
    sample = simulate(DESIGN, seed)
    tables = {
        cohort.name: _frame(cohort.x).with_columns(y=cohort.y.round(4))
        for cohort in (sample.target, *sample.sources)
    }
    rng = np.random.default_rng([seed, 1])
    x = rng.standard_normal((NEW_ROWS, DESIGN.features))
    return Example(sample, tables, _frame(x), x @ sample.truth + rng.standard_normal(NEW_ROWS))


def save_tables(example: Example, folder: Path) -> None:
    """Refuses to replace a file that holds anything else, since it may be the user's own."""
    labelled = (t.select(pl.lit(n).alias("site"), pl.all()) for n, t in example.tables.items())
    tables = {"sites": pl.concat(labelled), **example.tables, "new": example.new}
    files = {folder / f"{name}.csv": table.write_csv().encode() for name, table in tables.items()}
    for path, content in files.items():
        with explaining(path):
            if path.exists() and path.read_bytes() != content:
                raise FileExistsError("it exists with other contents. Choose another folder")
    with explaining(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            path.write_bytes(content)
    display.say(f"Wrote {', '.join(path.name for path in files)} in {folder}")


def run(example: Example, report: Path | None) -> None:
    display.say(
        f"Simulated a target of {DESIGN.target_rows} rows and {DESIGN.sources} sources of "
        f"{DESIGN.source_rows}, with {DESIGN.features} features."
    )
    display.say(
        f"Only {np.count_nonzero(example.sample.truth)} features matter, the sources differ from "
        f"the target, and {DESIGN.target_outliers:.0%} of all rows are corrupt."
    )
    display.say("The first fit after installing also compiles the solver, which takes a while.")
    display.say()
    with TemporaryDirectory(prefix="transl2e-demo-") as folder:
        database = {"database_url": f"sqlite:///{Path(folder, 'demo.sqlite3')}"}
        with connect(settings=load_settings().model_copy(update=database)) as client:
            with display.Meter() as meter:
                meter.say("Uploading")
                target, *sources = (
                    client.upload(table, name=name) for name, table in example.tables.items()
                )
                models = {
                    method: client.fit(
                        target, sources, response="y", method=method, on_progress=meter.follow
                    )
                    for method in (*METHODS, BASELINE)
                }
            display.say(f"What {METHODS[0]}, the recommended method, found:")
            summary.print_findings(summary.fetch(client, models[METHODS[0]]))
            _print_coefficients(example.sample, models)
            answer = client.predict(models[METHODS[0]], example.new, level=LEVEL)
            columns = {**display.prediction_columns(answer), "actual": example.outcomes.tolist()}
            display.print_table(
                f"Predictions by {METHODS[0]} for new rows, with {LEVEL:.0%} intervals",
                {
                    name: [format(value, "d" if name == "row" else ".2f") for value in values]
                    for name, values in columns.items()
                },
            )
            if report:
                with explaining(report):
                    client.report(models[METHODS[0]], report)
                display.say(f"The report is in {report}")
    display.say("Next: `transl2e fit --help` for your own tables, or `transl2e serve` for the API.")


def _frame(x: Floats) -> pl.DataFrame:
    return pl.DataFrame(x.round(4), schema=FEATURES, orient="row")


def _print_coefficients(sample: Sample, models: dict[str, Model]) -> None:
    real = sample.truth != 0
    names = [name for name, matters in zip(FEATURES, real, strict=True) if matters]
    found = {m: np.array([each.coefficients[f] for f in FEATURES]) for m, each in models.items()}
    columns = {
        heading: [
            *(f"{value:.2f}" for value in beta[real]),
            str(np.count_nonzero(beta[~real])),
            f"{sample.error(beta):.1%}",
        ]
        for heading, beta in {"truth": sample.truth, **found}.items()
    }
    display.print_table(
        f"Coefficients, beside a plain lasso on the target alone ({BASELINE})",
        {"feature": [*names, "others not zero", "relative error"], **columns},
    )
