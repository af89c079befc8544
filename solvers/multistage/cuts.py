"""The multistage bound's cuts, and their file: safetensors, with a JSON header and no pickle."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from clinic_env import Booking, Clinic, InputError, load_clinic, terms_of
from clinic_env.arrays import Floats
from clinic_env.clinic import check_booking
from clinic_env.clinic.differences import differences
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.errors import some
from clinic_env.files.text import read_bytes
from solvers.multistage.stage import state_size

FORMAT_VERSION = 1
MAX_BYTES = 2_000_000_000


class Progress(NamedTuple):
    iterations: int
    seconds: float
    lower_bound_per_day: float


@dataclass(frozen=True, eq=False)
class Cuts:
    """`by_day[day]` is (cut, 1 + state), in money, on the cost after that day; see `solvers.multistage.stage`."""

    clinic: Clinic
    booking: Booking
    by_day: list[Floats]
    progress: tuple[Progress, ...]  # at the start, and after each round
    interrupted: bool = False

    @classmethod
    def none(cls, clinic: Clinic, booking: Booking) -> "Cuts":
        empty = np.zeros((0, 1 + state_size(terms_of(clinic, booking))))
        return cls(clinic, booking, [empty] * clinic.days, (Progress(0, 0.0, 0.0),))

    @property
    def lower_bound_per_day(self) -> float:
        """No policy without foresight has a lower expected cost, under this rule and at the clinic's slots."""
        return self.progress[-1].lower_bound_per_day

    def checked(self, clinic: Clinic, booking: Booking) -> "Cuts":
        other = ["the booking rule"] if booking != self.booking else differences(self.clinic, clinic, booking)
        if other:
            raise InputError(
                f"the cuts are for clinic '{self.clinic.name}', and hold for no other: {some(other, 3)} differs"
            )
        return self

    def to_bytes(self) -> bytes:
        rows = np.vstack(self.by_day)
        header = {"format_version": FORMAT_VERSION, "booking": self.booking, "clinic": clinic_to_dict(self.clinic)}
        arrays = {
            "cuts": rows,
            "counts": np.array([len(each) for each in self.by_day], np.int64),
            "progress": np.array(self.progress, float),
        }
        return safetensors.numpy.save(arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


def read_cuts(path: Path) -> Cuts:
    try:
        arrays = safetensors.numpy.load(read_bytes(path, MAX_BYTES))
        header = json.loads(arrays["header"].tobytes())
        if header["format_version"] != FORMAT_VERSION:
            raise InputError(f"has format_version {header['format_version']!r}; this clinic-env reads {FORMAT_VERSION}")
        clinic, booking = load_clinic(dict(header["clinic"])), check_booking(header["booking"])
        rows, counts = arrays["cuts"].astype(float), arrays["counts"]
        shape = (counts.sum(), 1 + state_size(terms_of(clinic, booking)))
        progress = tuple(Progress(int(done), seconds, bound) for done, seconds, bound in arrays["progress"].tolist())
        if (
            rows.shape != shape
            or counts.shape != (clinic.days,)
            or counts.min() < 0
            or not progress
            or not np.isfinite(rows).all()
        ):
            raise InputError("its cuts do not fit its clinic")
        return Cuts(clinic, booking, np.split(rows, np.cumsum(counts)[:-1]), progress)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except (SafetensorError, KeyError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: not a file of cuts: {error}") from None
