"""An ONNX file as a policy. Its metadata say how its network was trained, under the key `clinic_env`."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, NonNegativeInt, PositiveFloat, PositiveInt, ValidationError

from agents.exported.graph import MAX_BYTES, checked_model, outputs_of, session_of
from agents.predictor import Predictor
from agents.provenance import Provenance
from clinic_env import Booking, Clinic, InputError
from clinic_env.demand.scale_range import ScaleRange
from clinic_env.department import Department
from clinic_env.facility import Facility, noun, to_dict
from clinic_env.files.atomic import write_atomically
from clinic_env.files.text import read_bytes
from clinic_env.simulation.identity import Identity
from clinic_env.simulation.spaces import other_shape

METADATA_KEY = "clinic_env"
SUFFIX = ".onnx"
IN_A_FOLDER = "policy.onnx"  # the name of an entry's copy


class Metadata(BaseModel):
    """A `Provenance` as plain data. A clinic is a table of its fields, and never a path."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    format_version: Literal[1] = 1
    clinic: dict[str, Any] | None = None
    department: dict[str, Any] | None = None
    booking: Booking | None = None
    answers_patients: bool
    priced: bool
    entries: PositiveInt
    scale_of: dict[str, Any] | None = None
    extensions: list[dict[str, str]] = []
    scale_range: tuple[PositiveFloat, PositiveFloat] | None = None
    seeds: list[NonNegativeInt] = []

    @classmethod
    def of(cls, known: Provenance) -> Self:
        """What is to be stored of it."""
        facilities = {"clinic": known.clinic, "department": known.department, "scale_of": known.scale_of}
        return cls.model_validate(
            {name: getattr(known, name) for name in cls.model_fields.keys() - {"format_version"}}
            | {name: facility and to_dict(facility) for name, facility in facilities.items()}
            | {"extensions": [identity.record() for identity in known.extensions]}
        )

    def provenance(self) -> Provenance:
        """What it was made of."""
        if bool(self.clinic and self.booking) == bool(self.department):
            raise InputError("its metadata must name either a clinic and its booking rule, or a department")
        return Provenance(
            booking=self.booking,
            answers_patients=self.answers_patients,
            priced=self.priced,
            entries=self.entries,
            seeds=self.seeds,
            clinic=Clinic.model_validate(self.clinic) if self.clinic else None,
            department=Department.model_validate(self.department) if self.department else None,
            scale_of=Clinic.model_validate(self.scale_of) if self.scale_of else None,
            extensions=tuple(map(Identity.from_record, self.extensions)),
            scale_range=self.scale_range and ScaleRange(*self.scale_range),
            found_env=not self.department,
            is_of_department=bool(self.department),
        )


@dataclass(frozen=True, eq=False)
class ExportedAgent:
    """The content of an ONNX file that has been checked. `Predictor` plays it as a model."""

    content: bytes
    provenance: Provenance

    @classmethod
    def of(cls, content: bytes) -> Self:
        """Refuses what is more than data, or does not say how it is to be played."""
        stored = {each.key: each.value for each in checked_model(content).metadata_props}
        if METADATA_KEY not in stored:
            raise InputError("it does not say how it was trained; pass it and its env to agents.export_onnx")
        try:
            provenance = Metadata.model_validate_json(stored[METADATA_KEY]).provenance()
        except ValidationError as invalid:
            first = invalid.errors()[0]
            raise InputError(f"its metadata: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
        session_of(content)
        return cls(content, provenance)

    def predict(self, observations: NDArray[Any]) -> NDArray[Any]:
        """The network's outputs for a batch of observations or, as a department asks, for one."""
        if observations.ndim == 1:
            return outputs_of(self.content, observations[None])[0]
        return outputs_of(self.content, observations)

    def policy(self, played: Facility, name: str) -> Predictor:
        """The policy that plays it. Another kind or shape of problem is refused. `name` is for the message."""
        known = self.provenance
        own = known.clinic or known.department
        assert own is not None
        differences = "it is another kind of problem" if noun(own) != noun(played) else ""
        if isinstance(own, Clinic) and isinstance(played, Clinic) and known.booking:
            differences = other_shape(own, played, known.booking)
        if differences:
            raise InputError(
                f"{name}: was trained on {noun(own)} '{own.name}', and {noun(played)} '{played.name}' "
                f"has another shape: {differences}"
            )
        return Predictor(self)

    def save(self, folder: Path) -> None:
        """Write a copy into `folder`."""
        write_atomically(folder / IN_A_FOLDER, self.content)


def is_exported(source: Any) -> bool:
    """Whether a policy's source names an ONNX file."""
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(SUFFIX)


def exported_in(folder: Path) -> list[Path]:
    """The ONNX files in a folder, but for hidden ones."""
    return sorted(filter(is_exported, folder.glob("[!.]*")))


def read_exported(path: Path) -> ExportedAgent:
    """The agent in an ONNX file."""
    content = read_bytes(path, MAX_BYTES)
    try:
        return ExportedAgent.of(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
