"""A learned bound, and its file.

The file is in the safetensors format, so reading it runs no code. Beside the network's weights it has two arrays:

    header      JSON as bytes: `format_version`, and the other fields of `LearnedBound`
    sha256      a checksum of all the rest

It holds no value of the bound. That is estimated afresh, and is valid whatever the weights are.
"""

import hashlib
import json
import os
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from clinic_env import Booking, Clinic, InputError, features, limits, load_clinic, terms_of
from clinic_env.clinic import check_booking
from clinic_env.clinic.differences import differences
from clinic_env.clinic.reading import clinic_to_dict
from clinic_env.errors import some
from solvers.bound_file import arrays_in
from solvers.learned.market import Market, News
from solvers.learned.network import Weights, first_weights
from solvers.learned.siblings import draw_siblings

FORMAT_VERSION = 1
MAX_BYTES = 100_000_000
HANDLES = features.ANY_VISIT


class Progress(NamedTuple):
    """Where training stood after a round."""

    iterations: int
    seconds: float
    objective_per_day: float  # a rough and lower figure for the bound, from the prices alone


@dataclass(frozen=True, eq=False)
class LearnedBound:
    """The network that prices the slots of one clinic under one booking rule."""

    clinic: Clinic
    booking: Booking
    steps: int  # into which a day is cut; 1 under the postponed rule
    unit: float  # a typical price of a slot
    request_cost: float  # a request's mean cost with perfect information, in that unit
    temperature: float  # of the soft minimum, in that unit, where training stopped
    weights: Weights
    progress: tuple[Progress, ...] = (Progress(0, 0.0, 0.0),)
    interrupted: bool = False  # whether Ctrl-C ended the training

    def checked(self, clinic: Clinic, booking: Booking) -> "LearnedBound":
        """Returns this bound if it is for `clinic` under `booking`, and else raises `InputError`."""
        other = differences(self.clinic, clinic, booking) if booking == self.booking else ["the booking rule"]
        if other:
            raise InputError(f"the learned bound is for clinic '{self.clinic.name}': {some(other, 3)} differs")
        return self

    def to_bytes(self) -> bytes:
        """Returns the content of a file for `read_learned_bound`."""
        header = {key: value for key, value in vars(self).items() if key not in ("weights", "interrupted")}
        header |= {"format_version": FORMAT_VERSION, "clinic": clinic_to_dict(self.clinic)}
        arrays = {name: np.ascontiguousarray(values, np.float32) for name, values in self.weights.items()}
        arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        return safetensors.numpy.save(arrays | {"sha256": np.frombuffer(_checksum(arrays), np.uint8)})


def untrained_weights(clinic: Clinic, booking: Booking, steps: int) -> Weights:
    """Returns the weights from which training starts, or refuses the clinic."""
    features.require(clinic, HANDLES, "the learned bound")
    terms = terms_of(clinic, check_booking(booking))
    if steps != 1 and (booking != "on_arrival" or not 1 < steps <= limits.CLASSES // len(clinic.outpatient)):
        raise InputError(
            f"the learned bound cannot cut a day of this clinic into {steps} steps under the rule {booking}"
        )
    if clinic.days * terms.window * terms.book_cost.size > 10 * limits.CELLS:
        raise InputError(f"clinic '{clinic.name}' has too many days x lead days x classes for the learned bound")
    market = Market.of(terms, 1.0)
    news = News.of(terms, market, draw_siblings(terms, steps, [0], 0, 1, 1))
    return first_weights(market, news, np.random.default_rng(0))


def read_learned_bound(path: str | os.PathLike[str]) -> LearnedBound:
    """Returns the learned bound in the file at `path`. A damaged file raises `InputError`."""
    with arrays_in(path, MAX_BYTES, "the file of a learned bound") as arrays:
        return _from_arrays(arrays)


def _from_arrays(arrays: Weights) -> LearnedBound:
    header = json.loads(arrays["header"].tobytes())
    if (version := header.pop("format_version")) != FORMAT_VERSION:
        raise InputError(f"has format_version {version!r}; this clinic-env reads {FORMAT_VERSION}")
    if arrays.pop("sha256").tobytes() != _checksum(arrays):
        raise InputError("is damaged or was edited: its checksum does not match")
    weights = {name: values.astype(float) for name, values in arrays.items() if name != "header"}
    progress = tuple(Progress(*step) for step in header["progress"])
    bound = LearnedBound(
        **header | {"clinic": load_clinic(dict(header["clinic"])), "progress": progress}, weights=weights
    )
    expected = untrained_weights(bound.clinic, bound.booking, bound.steps)
    if {name: each.shape for name, each in weights.items()} != {name: each.shape for name, each in expected.items()}:
        raise InputError("its weights do not fit its clinic")
    return bound


def _checksum(arrays: Weights) -> bytes:
    return hashlib.sha256(b"".join(name.encode() + arrays[name].tobytes() for name in sorted(arrays))).digest()
