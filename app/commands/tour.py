"""What `transl2e demo` does: simulated clinics and the paper's simulation, through the service."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from app.commands import display, summary
from app.commands.connection import connect
from app.commands.files import explaining
from app.settings import load_settings
from app.studies.clinics import COHORT, MISTAKES, RESPONSE, Clinics, simulate_clinics
from app.studies.panels import stores
from app.studies.simulation import Design, Sample, simulate
from transl2e import Client, Model
from transl2e.core.arrays import Floats

DESIGN = Design()
FEATURES = [f"x{j + 1}" for j in range(DESIGN.features)]
METHODS = ("auto", "trans_l2e", "trans_l2e_plus")
BASELINE = "target_lasso"
NEW_ROWS = 5
LEVEL = 0.9
_LAST_WEEK = pl.col("date") == pl.col("date").max()


@dataclass(frozen=True)
class Example:
    clinics: Clinics
    sample: Sample
    tables: dict[str, pl.DataFrame]
    """The paper's, by cohort, the target's first."""
    new: pl.DataFrame
    stores: pl.DataFrame


def make_example(seed: int) -> Example:
    sample = simulate(DESIGN, seed)
    tables = {
        cohort.name: _frame(cohort.x).with_columns(y=cohort.y.round(4))
        for cohort in (sample.target, *sample.sources)
    }
    x = np.random.default_rng([seed, 1]).standard_normal((NEW_ROWS, DESIGN.features))
    return Example(
        simulate_clinics(seed), sample, tables, _frame(x), stores(seed, count=30, weeks=105)
    )


def save_tables(example: Example, folder: Path) -> None:
    """Refuses to replace a file that holds anything else, since it may be the user's own."""
    labelled = (t.select(pl.lit(n).alias("site"), pl.all()) for n, t in example.tables.items())
    tables = {"clinics": example.clinics.past, "patients": example.clinics.coming.drop(RESPONSE)}
    tables |= {"sites": pl.concat(labelled), **example.tables, "new": example.new}
    tables |= {
        "stores": example.stores.filter(~_LAST_WEEK),
        "week": example.stores.filter(_LAST_WEEK),
    }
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
    display.say("The first fit after installing also compiles the solver, which takes a while.")
    with TemporaryDirectory(prefix="transl2e-demo-") as folder:
        database = {"database_url": f"sqlite:///{Path(folder, 'demo.sqlite3')}"}
        settings = load_settings().model_copy(update=database)
        with connect(settings=settings, routes=["reports", "comparisons"]) as client:
            model = _every_clinic(client, example.clinics)
            _one_target(client, example)
            if report:
                with explaining(report):
                    client.report(model, report)
                display.say(f"The report is in {report}")
    display.say("Next: `transl2e fit --help` for your own tables, or `transl2e serve` for the API.")


def _every_clinic(client: Client, clinics: Clinics) -> Model:
    sizes, coming = clinics.past[COHORT].value_counts()["count"].to_list(), clinics.coming
    display.say(
        f"Simulated {len(sizes)} clinics of {min(sizes)} to {max(sizes)} patients. Their levels "
        f"and slopes differ, and {MISTAKES:.0%} of the responses are mistakes. One fit serves all:"
    )
    display.say()
    with display.Meter() as meter:
        cohorts = client.upload(clinics.past, name="clinics").split_by(COHORT)
        model = client.fit(cohorts=cohorts, response=RESPONSE, on_progress=meter.follow)
    summary.print_findings(summary.fetch(client, model))
    answer = client.predict(model, coming, level=LEVEL, aggregate="mean", by=COHORT)
    actual = dict(coming.group_by(COHORT).agg(pl.mean(RESPONSE)).rows())
    known, groups = dict(clinics.past[COHORT].value_counts().rows()), answer.groups or []
    display.print_table(
        f"The mean of each clinic's next {groups[0].n_rows} patients, with {LEVEL:.0%} intervals",
        {
            COHORT: [each.group for each in groups],
            "rows so far": [str(known.get(each.group, 0)) for each in groups],
            **{k: [f"{getattr(g, k):.1f}" for g in groups] for k in ("estimate", "lower", "upper")},
            "actual": [f"{actual[each.group]:.1f}" for each in groups],
        },
    )
    return model


def _one_target(client: Client, example: Example) -> None:
    display.say(
        f"The paper's simulation has a target of {DESIGN.target_rows} rows and {DESIGN.sources} "
        f"sources of {DESIGN.source_rows}. Only {np.count_nonzero(example.sample.truth)} of "
        f"{DESIGN.features} features matter, and {DESIGN.target_outliers:.0%} of rows are corrupt."
    )
    with display.Meter() as meter:
        target, *sources = (client.upload(table, name=k) for k, table in example.tables.items())
        models = {
            method: client.fit(
                target,
                sources,
                response="y",
                method=method,
                options={"validate": False},
                on_progress=meter.follow,
            )
            for method in (*METHODS, BASELINE)
        }
    _print_coefficients(example.sample, models)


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
