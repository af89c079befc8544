"""A label on an env's spaces that says which env they belong to.

Stable-Baselines3 saves a model's spaces with it, and fetches them from envs in other processes. So the label follows a
model where its env cannot. It is plain data, and a model that carries it still loads without this package.
"""

from typing import Any, NamedTuple

from gymnasium import Space

from clinic_env.clinic import Booking, Clinic
from clinic_env.clinic.reading import clinic_to_dict, load_clinic
from clinic_env.demand.scale_range import ScaleRange
from clinic_env.errors import InputError
from clinic_env.simulation.identity import Identity

LABEL_ATTRIBUTE = "clinic_env_label"
FORMAT_VERSION = 1


class Label(NamedTuple):
    """What a label says."""

    clinic: Clinic
    booking: Booking
    scale_of: Clinic | None  # the env's first clinic, if it has played others since
    extensions: tuple[Identity, ...]
    scale_range: ScaleRange | None


def label_spaces(env: Any) -> None:
    """Write the present clinic and rule of one of our envs, single or vector, on the spaces of one episode."""
    action_space = getattr(env, "single_action_space", env.action_space)
    observation_space = getattr(env, "single_observation_space", env.observation_space)
    identities = env.simulation.hooks.identities if env.simulation.hooks else ()
    # One dictionary is updated in place, so that a model that already holds a space sees a change of clinic.
    label = vars(action_space).setdefault(LABEL_ATTRIBUTE, {})
    label.update(
        format_version=FORMAT_VERSION,
        clinic=clinic_to_dict(env.clinic),
        booking=env.booking,
        scale_of=clinic_to_dict(env.scale_of) if env.changed_clinic else None,
        extensions=[str(identity) for identity in identities],  # for 0.3.0, which reads these alone
        identities=[identity.record() for identity in identities],
        scale_range=env.scale_range and list(env.scale_range),
    )
    setattr(observation_space, LABEL_ATTRIBUTE, label)


def read_label(space: Space[Any] | None) -> Label | None:
    """The label on a space, or None if it has none."""
    label = getattr(space, LABEL_ATTRIBUTE, None)
    if label is None:
        return None
    if label["format_version"] != FORMAT_VERSION:
        raise InputError(f"the model's spaces have a label of version {label['format_version']}; upgrade clinic-env")
    scale_of = load_clinic(label["scale_of"]) if label["scale_of"] else None
    records = label.get("identities") or [{"settings": settings} for settings in label.get("extensions", ())]
    extensions = tuple(map(Identity.from_record, records))
    scale_range = ScaleRange(*label["scale_range"]) if label.get("scale_range") else None
    return Label(load_clinic(label["clinic"]), label["booking"], scale_of, extensions, scale_range)
