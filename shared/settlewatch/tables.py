"""The result files: rows that hold a day, laid out as a line for each period."""

from codecs import BOM_UTF8
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import msgspec

from settlewatch.events.base import Result
from settlewatch.events.compact import Compact
from settlewatch.events.results.alerts import Alert
from settlewatch.events.results.correction import CorrectedVolume, CorrectionFactor
from settlewatch.events.results.credit import CreditPosition, Indebtedness, Owed
from settlewatch.events.results.deals import DealPosition
from settlewatch.events.results.estimation import EstimatedVolume
from settlewatch.events.results.imbalance import ChangeCauses, DailyCharges, ImbalanceCashflow
from settlewatch.events.results.outlook import Forecast
from settlewatch.events.results.payments import NetPayment, Payment
from settlewatch.events.results.reconciliation import Reconciliation, RunChange
from settlewatch.former_headers import former
from settlewatch.own_files import OwnFile, write_together
from settlewatch.runtime.holdings import Holdings
from settlewatch.spreadsheet import has_header

_DECIMALS = {
    **dict.fromkeys(("gbp", "ccp", "p10", "p50", "p90", "p99", "percent"), 2),
    **{"mwh": 3, "probability": 4, "price": 5, "gcf": 7},
}
_UNDATED = str(date.max)
NAME_LISTS = {"missing", "doubts", "unknown_days", "missing_units", "carried_units"}


def decimals(column: str) -> int | None:
    """They follow from the unit that ends the column's name."""
    return _DECIMALS.get(column.rpartition("_")[2])


@dataclass(frozen=True)
class ResultLayout:
    """The layout of one result file."""

    model: type[Result]
    header: str
    per_period: str | None = None
    """The column whose values say which periods have a line. None for a line a row."""
    lay_out: str = "plain"
    """The function of `lay_outs.py` that makes its lines. That needs Polars, which is large."""
    sort_key: Callable[[dict[str, Any]], tuple[Any, ...]] | None = None
    """Of a row's JSON, for a file whose leading columns are not all part of the row's identity."""
    measured_by: str | None = None
    """The column that gives each line's unit, for figures that have none in their own names."""
    texts: tuple[str, ...] = ()
    """The columns that `lay_out` gives as text, whatever their fields are."""

    @cached_property
    def columns(self) -> list[str]:
        return self.header.split()

    def rows(self, results: Holdings) -> list[Compact]:
        """In the order of the leading columns."""
        held, identity = results.held(self.model), self.model.identity
        leading = dict.fromkeys(name for name in (*self.columns, *identity) if name in identity)
        rows = [held[name] for name in sorted(held, key=itemgetter(*map(identity.index, leading)))]
        if sort_key := self.sort_key:
            rows.sort(key=lambda row: sort_key(msgspec.json.decode(row.json)))
        return rows


RESULT_LAYOUTS = {
    "imbalance.csv": ResultLayout(
        ImbalanceCashflow,
        "party account date run period imbalance_mwh neutral_price cashflow_gbp band_cashflow_gbp"
        " residual_gbp band_residual_gbp missing neutral_source estimated",
        per_period="imbalance_mwh",
        lay_out="imbalance",
    ),
    "charges.csv": ResultLayout(
        DailyCharges,
        "party date run charges_gbp cashflow_gbp band_cashflow_gbp residual_gbp band_residual_gbp"
        " imbalance_mwh volume_mwh value_gbp complete estimated missing"
        " bm_cashflow_gbp non_delivery_gbp missing_units carried_units",
    ),
    "indebtedness.csv": ResultLayout(
        Indebtedness,
        "party date days charges_gbp indebtedness_mwh value_first_gbp value_latest_gbp"
        " understated_mwh understated_gbp revised_mwh missing revised_days estimated_days",
    ),
    "credit.csv": ResultLayout(
        CreditPosition,
        "party date period aei_mwh mei_mwh cei_mwh cover_gbp ccp state missing estimated doubts"
        " elexon_default_level",
        per_period="cover_gbp",
    ),
    "owed.csv": ResultLayout(
        Owed, "party date owed_gbp cover_needed_gbp missing period doubts elexon_default_level"
    ),
    "forecast.csv": ResultLayout(
        Forecast,
        "party date ccp p10 p50 p90 p99 breach_probability missing"
        " expected_mwh contract_mwh hedged_percent",
        lay_out="forecast",
    ),
    "advice.csv": ResultLayout(
        Forecast,
        "party confidence horizon_days lodge_gbp lodge_by withdrawable_gbp breach_probability"
        " missing late certain_gbp lodge_50_gbp lodge_90_gbp lodge_95_gbp lodge_99_gbp arranged_gbp"
        " withdrawable_on minimum_eligible_gbp yearly_cost_gbp text"
        " verdict doubts vouched agreed_with_elexon_on cover_lasts_days",
        lay_out="advice",
    ),
    "payments.csv": ResultLayout(
        Payment,
        "party payment_date date run amount_gbp basis missing previous_run excludes",
        sort_key=lambda p: (p["party"], p["payment_date"] or _UNDATED, p["date"], p["run"]),
    ),
    "net_payments.csv": ResultLayout(
        NetPayment,
        "party payment_date advice_note_date net_gbp brought_forward_gbp carried_forward_gbp"
        " payable_gbp basis invoiced_gbp difference_gbp status unknown_days excludes missing",
    ),
    "deal_positions.csv": ResultLayout(
        DealPosition, "party account date period deal_mwh", per_period="deal_mwh", lay_out="deals"
    ),
    "correction.csv": ResultLayout(
        CorrectionFactor,
        "gsp_group date run period gcf export_gcf source missing",
        per_period="gcf",
    ),
    "corrected_volumes.csv": ResultLayout(
        CorrectedVolume, "bm_unit date run period mwh gsp_group", per_period="mwh"
    ),
    "estimates.csv": ResultLayout(
        EstimatedVolume,
        "bm_unit date period method reference_date mwh near_zero",
        per_period="mwh",
        lay_out="estimates",
    ),
    "reconciliation.csv": ResultLayout(
        Reconciliation,
        "subject date figure run account period ours reported difference status missing note",
        per_period="reported",
        lay_out="reconciliation",
        measured_by="figure",
    ),
    "run_changes.csv": ResultLayout(
        RunChange,
        "party date run previous_run volume_change_mwh imbalance_change_mwh value_change_gbp"
        " charges_change_gbp reported_change_gbp estimated missing carried_units",
    ),
    "change_causes.csv": ResultLayout(
        ChangeCauses,
        "party date run previous_run bm_unit change_gbp volume_gbp correction_gbp"
        " loss_multiplier_gbp price_gbp residual_gbp rounding_gbp volume_mwh correction_mwh"
        " loss_multiplier_mwh before_mwh after_mwh periods largest_period gsp_group estimated"
        " missing balancing_gbp carried_units",
        lay_out="change_causes",
    ),
    "alerts.csv": ResultLayout(
        Alert,
        "subject kind date period status id message severity deadline amount_gbp missing",
        sort_key=lambda a: (a["subject"], a["kind"], a["date"] or _UNDATED, a["period"] or 0),
    ),
}
WORKBOOK = "settlewatch-results.xlsx"
PARQUET_MARK = "settlewatch.columns"
"""The key, in a Parquet file's metadata, by which it is known for ours."""


def write_files(
    results: Holdings,
    folder: Path,
    *,
    excel: bool = False,
    workbook: bool = False,
    parquet: bool = False,
) -> list[Path]:
    """Write every result file or none, each with only a header if it has no rows.

    `excel` starts each with a byte order mark, for ids that are not ASCII. `workbook` adds one
    with a sheet for each, and `parquet` a Parquet file for each. Earlier ones of either kind are
    always renewed, so that they are never out of date.
    Raises FileExistsError if the folder has a file of one of these names that is not ours.
    """
    return write_together(
        *result_files(results, folder, excel=excel, workbook=workbook, parquet=parquet)
    )


def result_files(
    results: Holdings,
    folder: Path,
    *,
    excel: bool = False,
    workbook: bool = False,
    parquet: bool = False,
) -> list[OwnFile]:
    def write_csv(layout: ResultLayout, draft: Path) -> None:
        from settlewatch.result_csv import csv_chunks

        with draft.open("wb") as file:
            file.write(BOM_UTF8 if excel else b"")
            file.writelines(csv_chunks(layout, layout.rows(results)))

    def table(layout: ResultLayout) -> Any:
        from settlewatch.frames import frame

        return frame(layout, layout.rows(results))

    files = [
        OwnFile(
            folder / name, partial(write_csv, layout), has_header(layout.columns, *former(name))
        )
        for name, layout in RESULT_LAYOUTS.items()
    ]
    if workbook or (folder / WORKBOOK).exists():
        from settlewatch.workbook import is_ours, workbook_file

        tables = {
            name.removesuffix(".csv"): partial(table, layout)
            for name, layout in RESULT_LAYOUTS.items()
        }
        if workbook or is_ours(folder / WORKBOOK):
            files.append(workbook_file(folder / WORKBOOK, tables))
    for name, layout in RESULT_LAYOUTS.items():
        path = (folder / name).with_suffix(".parquet")
        if parquet or path.exists():
            from settlewatch import result_parquet

            if parquet or result_parquet.is_ours(path):
                write = partial(result_parquet.write_parquet, partial(table, layout))
                files.append(OwnFile(path, write, result_parquet.is_ours))
    return files
