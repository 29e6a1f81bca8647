"""Loads what a report needs and renders it, away from the event loop."""

import asyncio
from collections.abc import Callable

from fastapi.responses import HTMLResponse

from app.comparisons.service import get_comparison
from app.evaluations.service import get_evaluation
from app.models.service import find_model, get_model, summary_of
from app.models.storage import detached_sections
from app.storage.db import Database
from app.web.drawing import DRAWING
from transl2e.models.cohorts.view import seen_from


async def model_report(
    db: Database, *, ref: str, cohort: str | None, references: list[str]
) -> HTMLResponse:
    def draw() -> str:
        with db.read() as session:
            model = find_model(session, ref=ref)
            summary, sections = summary_of(model), detached_sections(db, model)
        from transl2e.reports.model_page import report_of

        return report_of(summary, seen_from(sections, cohort), references)

    return await _respond(draw)


async def comparison_report(db: Database, *, comparison_id: str) -> HTMLResponse:
    def draw() -> str:
        comparison = get_comparison(db, comparison_id=comparison_id)
        from app.reports.comparison_page import render_comparison

        return render_comparison(comparison)

    return await _respond(draw)


async def evaluation_report(db: Database, *, evaluation_id: str) -> HTMLResponse:
    def draw() -> str:
        evaluation = get_evaluation(db, evaluation_id=evaluation_id)
        from transl2e.reports.evaluation_page import render_evaluation

        return render_evaluation(get_model(db, ref=evaluation.model_id), evaluation)

    return await _respond(draw)


async def _respond(draw: Callable[[], str]) -> HTMLResponse:
    page = await asyncio.wrap_future(DRAWING.submit(draw))
    from transl2e.reports.html import POLICY

    headers = {
        # A browser ignores `frame-ancestors` in the page's own copy of the policy.
        "Content-Security-Policy": f"{POLICY}; frame-ancestors 'none'",
        "Cache-Control": "no-store",
    }
    return HTMLResponse(page, headers=headers)
