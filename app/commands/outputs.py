"""The files that `fit` and `show` can write of a model."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.commands.files import check_writable, explaining
from app.commands.fit_flags import Names, pairs
from app.errors import Invalid

if TYPE_CHECKING:
    from transl2e import Client, Model

Report = Annotated[Path | None, typer.Option(help="Write the HTML report here.")]
EffectsFile = Annotated[Path | None, typer.Option(help="Write the table of effects here, as CSV.")]
Reference = Annotated[
    Names, typer.Option(metavar="COLUMN=LEVEL", help="Compare a category's levels with this one.")
]


@dataclass(frozen=True)
class Outputs:
    report: Path | None
    effects: Path | None
    reference: dict[str, str]

    @classmethod
    def of(
        cls, report: Path | None, effects: Path | None, reference: Names, *, inputs: Iterable[Path]
    ) -> "Outputs":
        for path in (report, effects):
            check_writable(path, inputs=inputs)
        if report and effects and report.resolve() == effects.resolve():
            raise Invalid("invalid_file", f"--report and --effects cannot both be {report}.")
        return cls(report, effects, dict(pairs("--reference", reference)))

    def write(self, client: "Client", model: "Model", cohort: str | None = None) -> None:
        for path, download in ((self.report, client.report), (self.effects, client.effects_csv)):
            if path:
                with explaining(path):
                    download(model, path, cohort=cohort, reference=self.reference)

    def announce(self) -> None:
        from app.commands.display import say

        for what, path in (("report is", self.report), ("effects are", self.effects)):
            if path:
                say(f"The {what} in {path}")
