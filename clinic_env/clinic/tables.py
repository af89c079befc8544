"""The prices and chances of a clinic's file under one booking rule, as arrays, and the ledger's row that they fit."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clinic_env.arrays import Floats, Ints
from clinic_env.clinic.columns import Columns, Shape, change_shapes, count_shapes, side_by_side
from clinic_env.clinic.description import Booking, Clinic
from clinic_env.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Tables:
    """On arrival is the postponed rule with one stage, in which nobody leaves. So one form serves both rules."""

    clinic: Clinic
    booking: Booking
    stay: Floats  # (class, stage), chance of staying on entering the stage
    leave_cost: Floats  # (class, stage)
    refer_cost: Floats  # (class, stage)
    book_cost: Floats  # (class, stage, lead day)
    no_show: Floats  # (class, stage, lead day), chance of missing the appointment
    no_show_cost: Floats  # (class,)
    waited: Ints  # (stage, lead day), days from request to appointment
    extension_names: tuple[str, ...] = field(default=(), kw_only=True)  # empty unless the clinic is extended
    extension_prices: dict[str, float] = field(default_factory=dict, kw_only=True)  # of one of each of their counts

    @property
    def shape(self) -> tuple[int, int, int]:
        """Classes, stages and lead days."""
        classes, stages, lead_days = self.book_cost.shape
        return classes, stages, lead_days

    @cached_property
    def count_shapes(self) -> dict[str, Shape | None]:
        """The ledger's counts by name, each with its shape, or with None where this clinic does not keep it."""
        return self._own_shapes | self._added_shapes

    @cached_property
    def columns(self) -> Columns:
        """Where the clinic's own counts stand in a day's row of the ledger."""
        first_columns, own_width = side_by_side(self._own_shapes)
        _, width = side_by_side(self._added_shapes, own_width)
        return Columns(**first_columns, own_width=own_width, width=width)

    @cached_property
    def first_columns(self) -> dict[str, int]:
        """Where each count begins, those of extensions too."""
        first_columns, _ = side_by_side(self.count_shapes)
        return first_columns

    @property
    def _own_shapes(self) -> dict[str, Shape | None]:
        return count_shapes(*self.shape, overbooks=self.clinic.overbooking is not None)

    @property
    def _added_shapes(self) -> dict[str, Shape | None]:
        if not self.extension_names:
            return {}
        return change_shapes(*self.shape) | dict.fromkeys(self.extension_prices, ())

    def block(self, rows: NDArray[Any], name: str) -> NDArray[Any]:
        """Returns the view of a ledger's `rows`, (..., column), that holds the count `name`, in its own shape."""
        if name not in self.count_shapes:
            raise InputError(f"the ledger has no count '{name}'; {suggest(name, self.count_shapes)}")
        shape = self.count_shapes[name]
        if shape is None and name == "unbooked":  # without overbooking, the two are the same
            return self.block(rows, "idle")
        if shape is None:
            return np.zeros(rows.shape[:-1], rows.dtype)
        first = self.first_columns[name]
        return rows[..., first : first + math.prod(shape)].reshape(rows.shape[:-1] + shape)


def tables_of(clinic: Clinic, booking: Booking) -> Tables:
    """The tables of a clinic's classes, cut to the stages that the rule has."""
    classes = clinic.outpatient
    stages = clinic.stages(booking)
    if booking == "postponed":
        stay = np.array([patients.postponed.stay[:stages] for patients in classes], float)
        leave_cost = np.array([patients.postponed.leave_cost[:stages] for patients in classes], float)
        refer_cost = np.array([patients.postponed.refer_cost[:stages] for patients in classes], float)
        book_cost = np.array([patients.postponed.book_cost[:stages] for patients in classes], float)
    else:
        stay = np.ones((len(classes), 1))
        leave_cost = np.zeros((len(classes), 1))
        refer_cost = np.array([[patients.on_arrival.refer_cost] for patients in classes], float)
        book_cost = np.array([[patients.on_arrival.book_cost] for patients in classes], float)

    waited = np.add.outer(np.arange(stages), np.arange(1, clinic.lead_days + 1))
    no_show = np.zeros(book_cost.shape)
    no_show_cost = np.zeros(len(classes))
    for index, patients in enumerate(classes):
        if patients.no_show:
            no_show[index] = np.take(patients.no_show.probability, waited - 1, mode="clip")
            no_show_cost[index] = patients.no_show.cost
    return Tables(clinic, booking, stay, leave_cost, refer_cost, book_cost, no_show, no_show_cost, waited)
