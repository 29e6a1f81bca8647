"""The files by which a source lends its rows without sending them: a plan, and a summary."""

from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from transl2e.core.names import ColumnType
from transl2e.engine.registry import FAMILY_KINDS, FLIP_RATES
from transl2e.schemas.base import Answer, Name, Text, Transform, Value, one_of

FAMILIES_SUMMARISED = [name for name, kind in FAMILY_KINDS.items() if kind.summarised]
ID_PREFIX = "summary"
FEWEST_ROWS, ROWS_A_TERM = 5, 3
"""No number of a summary rests on fewer rows than the first, whatever a plan says."""
MOST_PLANNED, MOST_SENT = 2000, 500
MOST_EVIDENCE = 50.0
KNOTS, MODES, BENDS = 13, 4, 7
"""A number's functions are its line, so many modes for pairs, and so many bends for its curve."""

Digest = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
Place = Annotated[int, Field(ge=0, le=1_000_000)]
Number = Annotated[float, Field(ge=-1e150, le=1e150)]
Term = tuple[Place, Place]
"""A column's place in the plan, and one of its functions."""
Pair = tuple[Term, Term]
Flips = Annotated[
    list[Annotated[float, Field(ge=-MOST_EVIDENCE, le=MOST_EVIDENCE)]],
    Field(min_length=len(FLIP_RATES), max_length=len(FLIP_RATES)),
]
"""For a yes or no, the log likelihood ratio of each rate of flipped answers."""
Count = Annotated[int, Field(ge=0, le=2**53)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class PlanColumn(_Part):
    """A category has `levels`, unless none is common at the lead. A number has `knots`: only its
    two values, if it has no more."""

    name: Text
    type: ColumnType
    levels: list[Text] = []
    knots: list[Number] = []

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.category:
            whole = len(self.levels) == len(set(self.levels)) and not self.knots
        else:
            rising = all(high - low > 1e-150 for low, high in pairwise(self.knots))
            whole = len(self.knots) in (2, KNOTS) and rising and not self.levels
        if not whole:
            raise ValueError("its levels or knots are invalid")
        return self

    def has(self, function: int, *, paired: bool) -> bool:
        """A number's modes are for pairs, and its other functions are terms."""
        if self.category:
            return function < len(self.levels)
        curved = len(self.knots) == KNOTS
        if paired:
            return 1 <= function <= (MODES if curved else 1)
        return function == 0 or (curved and MODES < function <= MODES + BENDS)

    @property
    def category(self) -> bool:
        return self.type == "text"


class PlanBaseline(_Part):
    """The cumulative hazard where the terms add up to zero."""

    times: list[Annotated[Number, Field(gt=0)]] = Field(min_length=1, max_length=100)
    hazards: list[Annotated[Number, Field(gt=0)]]

    @model_validator(mode="after")
    def _rises(self) -> Self:
        rising = all(a < b for each in (self.times, self.hazards) for a, b in pairwise(each))
        if len(self.times) != len(self.hazards) or not rising:
            raise ValueError("its times and hazards must rise together")
        return self


class PlanFile(_Part):
    format: Literal["transl2e-plan"] = "transl2e-plan"
    version: Literal[1] = 1
    sha256: Digest | None = None
    model_id: Name
    round: int = Field(ge=1, le=1000)
    response: Text
    family: Annotated[str, one_of(FAMILIES_SUMMARISED)]
    response_transform: Transform
    positive: Value | None
    exposure: Text | None
    event: Text | None
    weight: Text | None
    unit: Text | None
    columns: list[PlanColumn] = Field(min_length=1, max_length=MOST_PLANNED)
    terms: list[Term] = Field(
        min_length=1, max_length=MOST_PLANNED, description="The leading ones first."
    )
    pairs: bool = Field(description="Whether a source may add products of two columns' functions.")
    coefficients: list[Number] = Field(description="The current fit, on the terms.")
    baseline: PlanBaseline | None = None
    flips: Flips | None = Field(default=None, description="That of the last round's summaries.")

    def has(self, term: Term, *, paired: bool = False) -> bool:
        return term[0] < len(self.columns) and self.columns[term[0]].has(term[1], paired=paired)

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        if len({*self.terms}) < len(self.terms) or not all(map(self.has, self.terms)):
            raise ValueError("a term is not one of its columns' functions")
        if len({column.name for column in self.columns}) < len(self.columns):
            raise ValueError("two columns have one name")
        if len(self.coefficients) != len(self.terms):
            raise ValueError("its terms and coefficients differ in number")
        if (self.baseline is None) == (self.family == "survival"):
            raise ValueError("its baseline is missing or stray")
        return self


class SummaryFile(_Part):
    format: Literal["transl2e-summary"] = "transl2e-summary"
    version: Literal[1] = 1
    sha256: Digest | None = None
    name: Name
    model_id: Name = Field(description="Of the model whose plan it follows.")
    plan: Digest
    round: int = Field(ge=1, le=1000)
    fewest_rows: int = Field(ge=FEWEST_ROWS, le=2**53)
    n_rows: Count
    n_outliers: Count | None = Field(description="Null if there are some, but too few to tell of.")
    n_used: Count = Field(description="What the rows in the sums count for.")
    precision: Annotated[Number, Field(gt=0)] | None = Field(
        description="Of the usual row's working response. Null for a quantity."
    )
    levels: dict[Place, Annotated[list[Text], Field(max_length=MOST_SENT)]] = Field(
        description="By column, the common levels that the plan lacks. They add to its terms."
    )
    terms: list[Place] = Field(min_length=1, max_length=MOST_SENT)
    pairs: list[Pair] = Field(max_length=MOST_SENT, description="The products that it adds.")
    means: list[Number] = Field(description="Weighted, of the terms, the pairs and the response.")
    covariance: list[list[Number]] = Field(description="Of the same: its lower triangle.")
    flips: Flips | None = None

    @property
    def n_terms(self) -> int:
        return len(self.terms) + len(self.pairs)

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        count = self.n_terms + 1
        if len(self.means) != count or [*map(len, self.covariance)] != [*range(1, count + 1)]:
            raise ValueError("its means and covariance do not match its terms")
        if sum(map(len, self.levels.values())) > len(self.terms):
            raise ValueError("it has more levels than terms")
        if len({*self.terms, *self.pairs}) < self.n_terms:
            raise ValueError("a term is there twice")
        if not (count < self.n_rows >= self.n_used > 0 and (self.n_outliers or 0) < self.n_rows):
            raise ValueError("its counts of rows disagree")
        return self


class Summary(Answer):
    """What a source sent in place of its rows."""

    id: str
    name: str
    model_id: str = Field(description="The model whose plan it follows.")
    plan: str = Field(description="That plan's `sha256`.")
    round: int
    n_rows: int
    n_outliers: int | None
    n_terms: int
    n_withheld: int = Field(description="The plan's terms that it lacks.")
    sha256: str
    created_at: datetime


class SummariesUsed(Answer):
    names: list[str]
    round: int
    another_round: bool = Field(description="Whether a further one would change the model.")
