"""Our value for each figure of the paper's tables, and how each table is laid out."""

import csv
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from sweep.definition.evaluate import real_constant
from sweep.definition.variables import Status
from sweep.errors import SweepError, quoted
from sweep.paper.hermite import hermite_index
from sweep.paper.results import paper_results
from sweep.report.selection import select_cells

KEYS = ("n", "nu", "theta", "eps", "m")


class Entry(NamedTuple):
    quantity: str
    place: dict[str, str]
    printed: str  # empty where the paper has no figure
    value: float
    error: float  # absolute
    status: Status

    @property
    def agrees(self) -> bool:
        """To within one unit of the last printed digit."""
        unit = 10.0 ** int(Decimal(self.printed).as_tuple().exponent)
        return abs(self.value - float(self.printed)) <= unit * (1 + 1e-9)


class Plan(NamedTuple):
    """Each quantity's column is a template that the entry's place fills in."""

    title: str
    rows: str
    columns: Mapping[str, str]


class Table(NamedTuple):
    number: str
    plan: Plan
    entries: list[Entry]
    notes: list[str]


_SHIFT = "|λ - λ(ε=0)| for sqrt(i) x^2 + ε exp(i m |x|)"
_BARRIER = "x^2 exp(-ν x^2)"
PLANS = {
    **{
        str(number): Plan(f"{_SHIFT}, n = {n}", "eps", {"shift": "m = {m}"})
        for number, n in ((1, 9), (2, 19), (3, 29))
    },
    "4": Plan(
        "Instability indices of sqrt(i) x^2",
        "n",
        {"kappa_recurrence": "κ (1), Hermite recurrence", "kappa": "κ (2), shooting"},
    ),
    "5": Plan(f"{_SHIFT}, m = 2η", "eps", {"shift": "n = {n}"}),
    "6": Plan(f"Resonances of {_BARRIER}", "nu", {"eigenvalue": "λ, n = {n}"}),
    "7": Plan(f"Resonances of {_BARRIER}, ν = 1e-4", "n", {"eigenvalue": "λ"}),
    "8": Plan(
        f"Resonances of {_BARRIER}, and 2n + 1 + μ1 ν",
        "nu",
        {"eigenvalue": "λ, n = {n}", "first_order": "first order, n = {n}"},
    ),
    **{
        f"9.{part}": Plan(
            f"Instability indices of {_BARRIER}, n = {n}", "nu", {"kappa": "θ = {theta}"}
        )
        for part, n in ((1, 0), (2, 10), (3, 20))
    },
    "10": Plan(
        f"Resonances and instability indices of {_BARRIER}, ν = 1e-2",
        "n",
        {"eigenvalue": "λ", "kappa": "κ, θ = {theta}"},
    ),
}


def build_tables(numbers: Sequence[str], folder: Path) -> list[Table]:
    chosen: list[str] = []
    for number in numbers:
        if not (parts := [key for key in PLANS if number in (key, key.split(".")[0])]):
            raise SweepError(
                f"there is no table {quoted(number)}; choose from 1 to 10, or 9.1 to 9.3"
            )
        chosen += [part for part in parts if part not in chosen]
    with Path(__file__).with_name("printed.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["table"] in chosen]
    results = paper_results(dict.fromkeys(map(_sweep_name, rows)), folder)
    tables = []
    for number in chosen:
        mine = _with_imaginary_parts([row for row in rows if row["table"] == number])
        entries = [_entry(row, results[_sweep_name(row)]) for row in mine]
        notes = _left_blank(results["table10"], entries) if number == "10" else []
        tables.append(Table(number, PLANS[number], entries, notes))
    return tables


def _sweep_name(row: Mapping[str, str]) -> str:
    return f"table{row['table'].split('.')[0]}" + (f"_n{row['n']}" if row["table"] == "5" else "")


def _with_imaginary_parts(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """The paper leaves out those that round to 0."""
    complete = []
    for row, following in zip(rows, [*rows[1:], rows[0]], strict=True):
        complete.append(row)
        if row["quantity"] == "eigenvalue_real" and following["quantity"] != "eigenvalue_imag":
            complete.append(row | {"quantity": "eigenvalue_imag", "printed": ""})
    return complete


def _cell(cube: xr.Dataset, place: Mapping[str, str]) -> xr.Dataset:
    try:
        cell = select_cells(cube, place)
    except SweepError as error:
        raise SweepError(f"{cube.encoding['source']} lacks a cell of the table: {error}") from None
    # An eigenvalue is the same for all θ, and the largest uncovers the most.
    return cell.isel(theta=int(cell["theta"].values.argmax())) if "theta" in cell.dims else cell


def _entry(row: Mapping[str, str], cube: xr.Dataset) -> Entry:
    quantity, place = row["quantity"], {key: row[key] for key in KEYS if row[key]}
    n = int(place["n"])
    if quantity == "kappa_recurrence":
        value = hermite_index(n, real_constant(place["theta"]))
        return Entry(quantity, place, row["printed"], value, 1e-14 * value, Status.OK)
    if quantity == "first_order":
        value = 2 * n + 1 - 0.75 * (2 * n**2 + 2 * n + 1) * float(place["nu"])
        return Entry(quantity, place, row["printed"], value, 1e-15 * value, Status.OK)
    on_axes = {key: at for key, at in place.items() if key in cube.dims}
    cell = _cell(cube, on_axes)
    error = float(cell["eigenvalue_error"])
    if quantity == "shift":
        unperturbed = _cell(cube, on_axes | {"eps": "0"})
        value = abs(complex(cell["eigenvalue"]) - complex(unperturbed["eigenvalue"]))
        error += float(unperturbed["eigenvalue_error"])
    elif quantity == "eigenvalue_imag" and (closer := _from_width(cell))[1] < error:
        value, error = closer
    else:
        value = float(cell[quantity])
        error = value * float(cell["kappa_error"]) if quantity == "kappa" else error
    return Entry(quantity, place, row["printed"], value, error, Status(int(cell["status"])))


def _from_width(cell: xr.Dataset) -> tuple[float, float]:
    """Im λ and its error. A result that was stored without widths gives NaN."""
    if "width" not in cell.data_vars:
        return math.nan, math.nan
    half = float(cell["width"]) / 2
    return -half, half * float(cell["width_error"])


def _left_blank(cube: xr.Dataset, entries: list[Entry]) -> list[str]:
    """The paper takes its last resonances to be hidden at θ = π/16, but they are not."""
    listed = {entry.place["n"] for entry in entries if entry.place.get("theta") == "pi/16"}
    blank = [n for n in dict.fromkeys(entry.place["n"] for entry in entries) if n not in listed]
    indices = {
        n: float(_cell(cube, {"theta": "pi/16", "nu": "1e-2", "n": n})["kappa"]) for n in blank
    }
    found = [f"{value:.10g} (n = {n})" for n, value in indices.items() if math.isfinite(value)]
    note = "The blanks are the paper's. Yet arg λ > -π/16 there, so κ exists: "
    return [note + ", ".join(found) + "."] * bool(found)
