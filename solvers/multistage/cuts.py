"""The result of the multistage bound, and its file.

The file is in the safetensors format, so reading it runs no code. Its arrays are:

    header      JSON as bytes: `format_version`, `booking` and `clinic`
    cuts        (cut, 1 + state), the cuts of all days, one day after another
    counts      (day,), how many each day has
    progress    (round, 3), the fields of `Progress`
    sha256      a checksum of those four; version 1 lacks it
"""

import hashlib
import json
import os
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from clinic_env import Booking, Clinic, InputError, load_clinic, terms_of
from clinic_env.arrays import Floats
from clinic_env.clinic import check_booking
from clinic_env.clinic.differences import differences
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.errors import some
from solvers.bound_file import Arrays, arrays_in
from solvers.multistage.day import Day
from solvers.multistage.pools import Knowledge
from solvers.multistage.scale import has_ordinary_prices, stages_of
from solvers.multistage.stage import state_size
from solvers.warm import SolverError

FORMAT_VERSION = 2
VERSION_WITHOUT_CHECKSUM = 1
MAX_BYTES = 2_000_000_000
ROUNDING = 1e-9  # relative; a recorded bound stands if the cuts give it this closely


class Progress(NamedTuple):
    """Where a run stood after a round."""

    iterations: int
    seconds: float
    lower_bound_per_day: float


@dataclass(frozen=True, eq=False)
class Cuts:
    """The cuts for one clinic under one booking rule.

    Attributes:
        by_day: for each day, (cut, 1 + state), in money, on the cost after that day; see `solvers.multistage.stage`.
        progress: at the start, and after each round.
        interrupted: whether Ctrl-C ended the run.
        known_intact: false for cuts from a file without a checksum. No new cut is built on such cuts.
    """

    clinic: Clinic
    booking: Booking
    by_day: list[Floats]
    progress: tuple[Progress, ...]
    interrupted: bool = False
    known_intact: bool = True

    @classmethod
    def none(cls, clinic: Clinic, booking: Booking) -> "Cuts":
        """Returns the start of a run: no cuts, and a bound of 0."""
        empty = np.zeros((0, 1 + state_size(terms_of(clinic, booking))))
        return cls(clinic, booking, [empty] * clinic.days, (Progress(0, 0.0, 0.0),))

    @property
    def lower_bound_per_day(self) -> float:
        """No policy without foresight has a lower expected cost, under this rule and at the clinic's slots."""
        return self.progress[-1].lower_bound_per_day

    def checked(self, clinic: Clinic, booking: Booking) -> "Cuts":
        """Returns these cuts if they are for `clinic` under `booking`, and else raises `InputError`."""
        other = differences(self.clinic, clinic, booking) if booking == self.booking else ["the booking rule"]
        if other:
            raise InputError(
                f"the cuts are for clinic '{self.clinic.name}', and hold for no other: {some(other, 3)} differs"
            )
        return self

    def to_bytes(self) -> bytes:
        """Returns the content of a file for `read_cuts`."""
        arrays = {
            "cuts": np.vstack(self.by_day),
            "counts": np.array([len(rows) for rows in self.by_day], np.int64),
            "progress": np.array(self.progress, float),
        }
        # Cuts that came without a checksum are written without one. A new checksum would vouch for them.
        version = FORMAT_VERSION if self.known_intact else VERSION_WITHOUT_CHECKSUM
        header = {"format_version": version, "booking": self.booking, "clinic": clinic_to_dict(self.clinic)}
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        if self.known_intact:
            arrays["sha256"] = np.frombuffer(_checksum(arrays), np.uint8)
        return safetensors.numpy.save(arrays)


def read_cuts(path: str | os.PathLike[str], *, with_bound: bool = True) -> Cuts:
    """Returns the cuts in the file at `path`. A damaged file raises `InputError`.

    Their bound is worked out again from the cuts, and is never above the one recorded. A policy needs no bound, and
    saves that work by `with_bound=False`, which gives a bound of 0.
    """
    with arrays_in(path, MAX_BYTES, "a file of cuts") as arrays:
        cuts = _from_arrays(arrays)
        try:
            return _with_bound_at_most(cuts, _confirmed_bound(cuts) if with_bound else 0.0)
        except SolverError as error:
            raise InputError(f"its cuts are damaged: {error}") from None


def _from_arrays(arrays: Arrays) -> Cuts:
    header = json.loads(arrays["header"].tobytes())
    version = header["format_version"]
    if version not in (VERSION_WITHOUT_CHECKSUM, FORMAT_VERSION):
        raise InputError(f"has format_version {version!r}; this clinic-env reads 1 to {FORMAT_VERSION}")
    has_checksum = version != VERSION_WITHOUT_CHECKSUM or "sha256" in arrays
    if has_checksum and arrays["sha256"].tobytes() != _checksum(arrays):
        raise InputError("is damaged or was edited: its checksum does not match")

    clinic = load_clinic(dict(header["clinic"]))
    booking = check_booking(header["booking"])
    rows = arrays["cuts"].astype(float)
    counts = arrays["counts"]
    one_count_a_day = counts.shape == (clinic.days,) and counts.min() >= 0
    width = 1 + state_size(terms_of(clinic, booking))
    if not one_count_a_day or counts[-1] != 0 or rows.shape != (counts.sum(), width):
        raise InputError("its cuts do not fit its clinic")
    if not np.isfinite(rows).all():
        raise InputError("its cuts are damaged: not all are finite numbers")
    by_day = np.split(rows, np.cumsum(counts)[:-1])
    return Cuts(clinic, booking, by_day, _progress_from(arrays["progress"]), known_intact=has_checksum)


def _progress_from(table: NDArray[Any]) -> tuple[Progress, ...]:
    if len(table) == 0 or not (np.isfinite(table) & (table >= 0)).all():
        raise InputError("its record of progress is damaged")
    return tuple(Progress(int(iterations), seconds, bound) for iterations, seconds, bound in table.tolist())


def _checksum(arrays: Arrays) -> bytes:
    digest = hashlib.sha256()
    for name in ("header", "counts", "cuts", "progress"):
        array = arrays[name]
        digest.update(f"{name} {array.dtype.name} {list(array.shape)}".encode())
        digest.update(array.tobytes())
    return digest.digest()


def _confirmed_bound(cuts: Cuts) -> float:
    """The lower of the recorded bound and the one that the cuts give. Damage to just one of the two cannot raise it."""
    terms = terms_of(cuts.clinic, cuts.booking)
    recorded = cuts.lower_bound_per_day
    if not cuts.known_intact and not has_ordinary_prices(terms):
        return 0.0  # the release that wrote no checksum also made false cuts at such prices
    stages = stages_of(terms)
    first = stages[0]
    to_cost_a_day = first.unit / cuts.clinic.days
    fixed = sum(stage.fixed for stage in stages)
    needed = recorded * (1 - ROUNDING) / to_cost_a_day - fixed
    found = Day(first, Knowledge.of(cuts.by_day[0] / first.unit, 0)).expected_cost(first.start, enough=needed)
    if found >= needed:
        return recorded
    return max((found + fixed) * to_cost_a_day, 0.0)


def _with_bound_at_most(cuts: Cuts, most: float) -> Cuts:
    progress = (step._replace(lower_bound_per_day=min(step.lower_bound_per_day, most)) for step in cuts.progress)
    return replace(cuts, progress=tuple(progress))
