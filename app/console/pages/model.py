"""A meter's model: its versions, weekly decisions and backtests, and training it."""

from typing import Any

from fastapi import Response
from pydantic import BaseModel

from app.console.charts import Colour, Series, chart
from app.console.pages import jobs as job_page
from app.console.routing import change, view
from app.console.subject import subject
from app.console.visit import Visit
from app.schemas.common import Number, PageQuery
from app.schemas.jobs import Job, JobsQuery
from app.schemas.models import BacktestIn, ModelIn, TrainIn
from app.services import jobs, recipes, versions
from app.services.models import backtests, catalog, training
from app.services.monitoring import weekly
from app.storage.store import Tx

_COLOURS: tuple[Colour, ...] = ("blue", "green", "amber", "violet", "red", "grey")


def first_training(tx: Tx, meter_id: str) -> Job:
    """Give a meter a model with the defaults, and train it."""
    return training.request(tx, catalog.create(tx, ModelIn(id=meter_id, meter=meter_id)).id, TrainIn())


def _weekly_errors(result: dict[str, Any], timezone: str) -> dict[str, Any] | None:
    tried = result["algorithms"]
    series = [
        Series(
            each["algorithm"],
            [week["wape"] and 100 * week["wape"] for week in each["by_week"]],
            colour,
            "bars" if len(tried) == 1 else "line",
        )
        for each, colour in zip(tried, _COLOURS, strict=False)
    ]
    return chart([week["start"] for week in tried[0]["by_week"]], timezone, "Error in the week (%)", series)


def show(visit: Visit, tx: Tx, id: str) -> Response:
    """The recipe, and what became of it."""
    shown = subject(visit, tx, id)
    if not (model := shown.model):
        return visit.render("meter/untrained.html", subject=shown, tab="/model")
    recent = jobs.page(tx, JobsQuery(subject=model.id)).jobs
    tested = jobs.page(
        tx, JobsQuery(subject=model.id, kind="models.backtest", status="succeeded", limit=1)
    ).jobs
    backtest = tested[0].result if tested else None
    return visit.render(
        "meter/model.html",
        subject=shown,
        model=catalog.describe(tx, model.id),
        open_jobs=[job for job in recent if job.kind.startswith("models.") and not job.ended],
        versions=versions.page(tx, model, PageQuery(limit=10_000)).versions[::-1],
        runs=weekly.page(tx, model.id, PageQuery(limit=52)).runs,
        backtest=backtest,
        backtest_chart=backtest and _weekly_errors(backtest, shown.meter.timezone),
    )


def train(visit: Visit, tx: Tx, id: str) -> Response:
    """Train the meter's model, which is made first if there is none."""
    shown = subject(visit, tx, id)
    job = training.request(tx, shown.model.id, TrainIn()) if shown.model else first_training(tx, id)
    return job_page.follow(visit, job, shown.link("/forecast"))


def backtest(visit: Visit, tx: Tx, id: str) -> Response:
    """Replay the last weeks."""
    return job_page.follow(
        visit, backtests.request(tx, id, visit.parse(BacktestIn)), visit.fields.get("back", "/")
    )


class _Chosen(BaseModel):
    version: Number


def activate(visit: Visit, tx: Tx, id: str) -> Response:
    """Make a version the one that serves."""
    versions.activate(tx, recipes.get(tx, "model", id), visit.parse(_Chosen).version)
    return visit.back()


routes = [
    view("/console/meters/{id}/model", show),
    change("/console/meters/{id}/train", train),
    change("/console/models/{id}/backtests", backtest),
    change("/console/models/{id}/activate", activate),
]
