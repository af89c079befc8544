"""The options that say how to read a demand file, and where demand comes from."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from clinic_bench.cli.command import say

if TYPE_CHECKING:
    from clinic_env.demand.paths import Demand
    from clinic_env.facility import Facility
    from clinic_env.history import Layout


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@dataclass(frozen=True)
class LayoutOptions:
    """The command line's form of a `Layout`, shared by every command that reads a demand file."""

    mapping: Annotated[list[str] | None, _option("NAME=STREAM", "Count a column or label for a stream.", "--map")] = (
        None
    )
    ignore: Annotated[list[str] | None, _option("NAME", "Leave a column or label out.")] = None
    date_column: Annotated[str | None, _option("NAME", "The column of dates.")] = None
    stream_column: Annotated[str | None, _option("NAME", "The column of labels; none for one class.")] = None
    count_column: Annotated[str | None, _option("NAME", "The column of counts; none for one row a request.")] = None
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet.")] = None
    start: Annotated[str | None, _option("YYYY-MM-DD", "The first date to use.")] = None
    end: Annotated[str | None, _option("YYYY-MM-DD", "The last date to use.")] = None
    date_order: Annotated[str, _option("dmy|mdy|ymd|mixed", "The order in dates like 01/02/03.")] = "auto"
    decimal: Annotated[str, _option(".|,", "The decimal mark.")] = "auto"
    unknown_counts: Annotated[str | None, _option("N|skip", "What to do with blank or suppressed counts.")] = None
    missing_dates: Annotated[str, _option("skip|zero", "What to do with dates that have no row.")] = "auto"
    repeated_dates: Annotated[str, _option("sum|first|last", "What to do with repeated dates.")] = "refuse"
    where: Annotated[list[str] | None, _option("COLUMN=A,B", "Keep only these rows; with != the others.")] = None
    period: Annotated[str, _option("day|week|month|quarter|year", "What one row's count covers.")] = "auto"
    id_column: Annotated[str | None, _option("NAME", "The column of request ids; none if there is none.")] = None
    repeated_ids: Annotated[str, _option("first|keep", "What to do with requests that are listed twice.")] = "refuse"
    time_column: Annotated[str | None, _option("NAME", "The column of times of day; none if there is none.")] = None
    counts_are: Annotated[str, _option("arrivals|cumulative", "New patients, or a running total of them.")] = "auto"

    def layout(self, **further: Any) -> "Layout":
        """Return the `Layout` that these options give, with `further` fields that only one command has."""
        from clinic_env import InputError
        from clinic_env.history import Layout

        fields = {name: getattr(self, name) for name in LayoutOptions.__annotations__}
        pairs = [pair.rpartition("=") for pair in fields.pop("mapping") or ()]
        for name, equals, stream in pairs:
            if not (name and stream):
                raise InputError(f"--map {name}{equals}{stream}: write NAME=STREAM")
            if any(name == other and stream != its for other, _, its in pairs):
                raise InputError(f"--map: '{name}' is given to two streams")
        for name in ("start", "end"):
            try:
                fields[name] = date.fromisoformat(fields[name]) if fields[name] else None
            except ValueError:
                raise InputError(f"--{name} {fields[name]}: write the date as YYYY-MM-DD") from None
        if self.unknown_counts and self.unknown_counts.isdecimal():
            fields["unknown_counts"] = int(self.unknown_counts)
        fields["map"] = {name: stream for name, _, stream in pairs}
        fields["ignore"] = self.ignore or ()
        fields["where"] = self.where or ()
        return Layout(**fields, **further)


@dataclass(frozen=True)
class DemandOptions(LayoutOptions):
    """The options of a command that can replay a history."""

    demand: Annotated[Path | None, _option("FILE", "Replay this history, cut into episodes.")] = None

    def load(self, clinic: "Facility") -> "Demand":
        """Return the replay for `clinic` and print its notes, or None if no file was given."""
        from clinic_env import Clinic, InputError
        from clinic_env.history import Layout, read_demand

        if self.demand is None:
            if self.layout() != Layout():
                raise InputError("options for reading a demand file were given, but no --demand FILE")
            return None
        if not isinstance(clinic, Clinic):
            raise InputError(f"--demand: {clinic.name} is a department; to replay patients, list them in its file")
        replay = read_demand(self.demand, clinic, self.layout())
        for note in replay.notes:
            say(note)
        return replay
