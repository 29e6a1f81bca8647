"""The templates' environment, and the policy that every page is held to."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from transl2e.core.names import spell
from transl2e.core.ranges import range_in_words
from transl2e.reports.wording import number, share, visible
from transl2e.schemas.models import Model

LONGEST_NAME = 60

_STYLE = (files(__package__) / "templates" / "report.css").read_text("utf-8")
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
POLICY = (
    f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; img-src data:; base-uri 'none'; "
    "form-action 'none'"
)

METHODS = {
    "auto": "one robust model of all cohorts, each with its own level, slopes and noise",
    "trans_l2e": "TransL2E: a robust fit that borrows the source rows that resemble the target's",
    "trans_l2e_plus": "TransL2E, then a refining step that weighs each source by its agreement",
    "target_l2e": "a robust fit to the target alone",
    "pooled_l2e": "a robust fit to all rows pooled",
    "target_lasso": "an ordinary lasso on the target alone",
    "trans_glm": "a least-squares transfer that takes or leaves whole sources",
    "trans_qr": "a quantile-regression transfer that takes or leaves whole sources",
}


def _name(text: object) -> Markup:
    """A user's name, isolated from the direction of the text around it, and cut if very long."""
    whole = visible(str(text))
    if len(whole) <= LONGEST_NAME:
        return Markup("<bdi>{}</bdi>").format(whole)
    # Long names mostly differ at their ends.
    short = f"{whole[: LONGEST_NAME - 21]}…{whole[-20:]}"
    return Markup('<bdi title="{}">{}</bdi>').format(whole, short)


def _phrase(wording: str, response: str, model: Model) -> Markup:
    """One of a family's phrases, about a `response` that is already markup."""
    return Markup(wording).format(
        response=response, positive=_name(model.positive), negative=_name(model.negative)
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _finalize(value: Any) -> Any:
    return visible(value) if type(value) is str else value


LOADER = PackageLoader(__package__)
ENVIRONMENT = Environment(
    loader=LOADER,
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_finalize,
    trim_blocks=True,
    lstrip_blocks=True,
)
ENVIRONMENT.filters |= {
    "name": _name,
    "phrase": _phrase,
    "spelt": spell,
    "range_in_words": range_in_words,
    "number": number,
    "share": share,
    "counted": _counted,
    "thousands": "{:,}".format,
}
ENVIRONMENT.globals |= {"style": Markup(_STYLE), "policy": Markup(POLICY), "methods": METHODS}


def render(template: str, **values: Any) -> str:
    return ENVIRONMENT.get_template(template).render(values)
