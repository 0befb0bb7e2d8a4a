"""`settlewatch.run` and what it returns. The public names are those in docs/guides/python.md."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from pydantic import ValidationError

from settlewatch.events.base import Fact
from settlewatch.events.batch import Batch, rows_in
from settlewatch.events.compact import compact
from settlewatch.events.facts import Parameter, Prices
from settlewatch.events.fields import in_utc
from settlewatch.frames import frame, of_models
from settlewatch.outlook.explain import Move, Part, explain
from settlewatch.outlook.plan import PlanMonth, PlanStress, PlanYear
from settlewatch.outlook.what_if import Remedy, remedies, what_if
from settlewatch.presentation.document import Provenance
from settlewatch.presentation.words import counted, uk_time
from settlewatch.presentation.writing import render
from settlewatch.report import page
from settlewatch.report.contents import owing, report_on
from settlewatch.report.plan import document, plan_from
from settlewatch.rules.calendar import LONDON
from settlewatch.rules.credit.changes import Scenario, what_is_wrong
from settlewatch.tables import RESULT_LAYOUTS, ResultLayout, write_files
from settlewatch_ingest.intake import Intake
from settlewatch_pipeline.compute import compute
from settlewatch_pipeline.submitted import WithSubmitted
from settlewatch_pipeline.workers import Link, processes_for, started

When = str | date | datetime | None

_LAYOUTS = {name.removesuffix(".csv"): layout for name, layout in RESULT_LAYOUTS.items()}


def run(
    *inputs: Any,
    as_of: When = None,
    known_at: When = None,
    parameters: Mapping[str, object] | None = None,
    full_export: str | Iterable[str] = (),
) -> "Results":
    """Run files, folders and Polars or pandas frames through every service, with no servers.

    Each input may also be a list of them, or a dict whose keys name the frames in messages. A frame
    is recognised by its columns, as a file is. `as_of`, `known_at`, `full_export` and `parameters`
    are the command's `--as-of`, `--known-at`, `--full-export` and `--set`. Refused input is left
    out, with a warning and a doubt.
    """
    paths: list[Path] = []
    frames: dict[str, pl.DataFrame] = {}
    for name, given in _flattened(inputs):
        if isinstance(given, str | PathLike):
            paths.append(Path(given).expanduser())
            paths[-1].stat()  # An absent path is the caller's mistake, not a refusal.
        else:
            name = name if name and name not in frames else f"frame {len(frames) + 1}"
            frames[name] = _polars(given)
    if not paths and not frames:
        raise TypeError("run() takes at least one path or frame")
    sets = [f"{name}={value}" for name, value in (parameters or {}).items()]
    exports = [full_export] if isinstance(full_export, str) else full_export
    intake = WithSubmitted(
        paths, sets, _text(as_of), known_at=_text(known_at), frames=frames, full_exports=exports
    )
    processes = processes_for(paths, (), sum(each.estimated_size() for each in frames.values()))
    with started(processes - 1) as workers:
        results = Results(intake, workers)
    if intake.refusals:
        count = counted(intake.refused, "refusal")
        warnings.warn(
            f"{count}, listed in .refusals. The first: {intake.refusals[0]}", stacklevel=2
        )
    for warning in intake.warnings:
        warnings.warn(warning, stacklevel=2)
    return results


class Results:
    """Each result file as a Polars frame: `results.credit`, or `results["credit"]`."""

    def __init__(self, intake: Intake, workers: Sequence[Link] = ()) -> None:
        self._market: list[Fact] = []
        self._held = compute(intake, map(self._keeping_prices, intake.batches()), None, workers)
        self.as_of: datetime = intake.clock().time.astimezone(LONDON)
        self.refusals: list[str] = list(map(str, intake.refusals))
        self.warnings: list[str] = list(intake.warnings)
        self.names: list[str] = list(_LAYOUTS)
        self._synthetic = intake.synthetic
        self._frames: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in _LAYOUTS:
            raise KeyError(f"no result is called {name!r}; these are: {', '.join(_LAYOUTS)}")
        if name not in self._frames:
            self._frames[name] = frame(_LAYOUTS[name], _LAYOUTS[name].rows(self._held))
        return self._frames[name].clone()

    def __getattr__(self, name: str) -> pl.DataFrame:
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __iter__(self) -> Iterator[str]:
        return iter(_LAYOUTS)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_LAYOUTS]

    def __repr__(self) -> str:
        label = " of synthetic data" if self._synthetic else ""
        return f"<Results{label} as of {uk_time(self.as_of)}: {', '.join(_LAYOUTS)}>"

    def explain(self, party: str, since: datetime | None = None) -> "Explained":
        """The days behind the party's CCP, and what has moved it since then or since midnight."""
        found = explain(*owing(self._held, party), since and in_utc(since))
        return Explained(
            found.ccp, found.previous_ccp, of_models(Part, found.days), of_models(Move, found.moves)
        )

    def what_if(self, party: str, **changes: Any) -> "Compared":
        """The forecast and advice under a scenario, beside those without it."""
        found = what_if(*owing(self._held, party), _scenario(changes), self._prices)

        def side_by_side(layout: ResultLayout) -> pl.DataFrame:
            cases = {"base": found.before.forecast, "scenario": found.after.forecast}
            return pl.concat(
                frame(layout, [compact(row)]).select(pl.lit(case).alias("case"), "*")
                for case, row in cases.items()
            )

        figures = {"peak_ccp", "owed_gbp", "cover_needed_gbp", "cover_at_confidence_gbp"}
        owed = pl.DataFrame(
            [each.model_dump(include=figures) for each in (found.before, found.after)]
        )
        advice = side_by_side(_LAYOUTS["advice"]).hstack(owed.cast(pl.Float64))
        return Compared(found.changes, side_by_side(_LAYOUTS["forecast"]), advice)

    def plan(self, party: str, **changes: Any) -> "Planned":
        """The next twelve months under each past year of prices, with a scenario or without."""
        found = plan_from(self._held, party, self._market, _scenario(changes))
        said = document(found)
        provenance = Provenance(synthetic=self._synthetic, refused=bool(self.refusals))
        return Planned(
            facility_gbp=found.every_year.gbp if found.every_year else None,
            all_but_worst_gbp=found.all_but_worst.gbp if found.all_but_worst else None,
            findings=list(said.findings),
            cautions=found.cautions,
            years=of_models(PlanYear, found.years),
            months=of_models(PlanMonth, found.months),
            stresses=of_models(PlanStress, found.stresses),
            html=render(said, provenance),
        )

    def remedies(self, party: str, **changes: Any) -> pl.DataFrame:
        """What would prevent a likely breach, with a scenario or without. The best is first."""
        found = remedies(*owing(self._held, party), _scenario(changes), self._prices)
        return of_models(Remedy, found, without=("scenario", "recovery"))

    @property
    def _prices(self) -> list[Prices]:
        return [fact for fact in self._market if isinstance(fact, Prices)]

    def report(self, party: str) -> str:
        """The party's morning report, as HTML."""
        return page.html(report_on(party, self._held))

    def write(
        self,
        folder: str | PathLike[str],
        *,
        excel: bool = False,
        workbook: bool = False,
        parquet: bool = False,
    ) -> list[Path]:
        """Write the result files of `settlewatch run`."""
        return write_files(
            self._held, Path(folder), excel=excel, workbook=workbook, parquet=parquet
        )

    def _keeping_prices(self, found: Fact | Batch[Any]) -> Fact | Batch[Any]:
        """A scenario or a plan may replay any day's prices and CAP."""
        if (found.model if isinstance(found, Batch) else type(found)) in (Prices, Parameter):
            self._market += rows_in([found])
        return found


class Explained(NamedTuple):
    ccp: float | None
    previous_ccp: float | None
    days: pl.DataFrame
    moves: pl.DataFrame


class Compared(NamedTuple):
    changes: list[str]
    forecast: pl.DataFrame
    advice: pl.DataFrame


@dataclass(frozen=True)
class Planned:
    facility_gbp: float | None
    all_but_worst_gbp: float | None
    findings: list[str]
    cautions: list[str]
    years: pl.DataFrame
    months: pl.DataFrame
    stresses: pl.DataFrame
    html: str = field(repr=False)


def _scenario(changes: Mapping[str, Any]) -> Scenario:
    try:
        return Scenario.model_validate(changes)
    except ValidationError as error:
        raise ValueError(what_is_wrong(error)) from None


def _flattened(given: Any, name: str | None = None) -> Iterator[tuple[str | None, Any]]:
    if isinstance(given, Mapping):
        for key, each in given.items():
            yield from _flattened(each, str(key))
    elif isinstance(given, list | tuple | set | Iterator):
        for each in given:
            yield from _flattened(each, name)
    else:
        yield name, given


def _polars(given: Any) -> pl.DataFrame:
    if isinstance(given, pl.DataFrame | pl.LazyFrame):
        return given.lazy().collect()
    if hasattr(given, "to_csv") and hasattr(given, "columns"):
        # By way of text, since `pl.from_pandas` needs pyarrow. A named index is a column too.
        text = given.to_csv(index=any(given.index.names))
        return pl.read_csv(text.encode(), infer_schema=False)
    raise TypeError(f"run() takes paths and Polars or pandas frames, not {type(given).__name__}")


def _text(when: When) -> str | None:
    return when.isoformat() if isinstance(when, date) else when
