"""The shapes that an agent's arrays must have on its clinic. Only the hidden sizes are taken from those `found`."""

from agents.learned.features import moment_basis
from baselines.slot_prices import SEGMENTS
from clinic_env import Booking, Clinic, terms_of
from clinic_env.simulation.spaces import action_size, day_fields, request_fields

Shapes = dict[str, tuple[int, ...]]


def network_shapes(clinic: Clinic, booking: Booking, found: Shapes) -> Shapes:
    if booking == "on_arrival":
        inputs, outputs = len(request_fields(clinic).scale), clinic.lead_days + 1
    else:
        inputs, outputs = len(day_fields(clinic, booking).scale), action_size(clinic, booking)
    sizes = [inputs, *(_last(found, f"{layer}.bias") for layer in range(len(found) // 2 - 1)), outputs]
    needed: Shapes = {}
    for layer in range(len(sizes) - 1):
        needed |= {f"{layer}.weight": (sizes[layer + 1], sizes[layer]), f"{layer}.bias": (sizes[layer + 1],)}
    return needed


def places_singly(clinic: Clinic, booking: Booking) -> bool:
    """Whether a learned value is of the kind in `agents.learned.sequential.search`, and not that in `agents.learned.joint.search`."""
    return booking == "on_arrival" or clinic.has_visits


def value_shapes(clinic: Clinic, booking: Booking, found: Shapes) -> Shapes:
    if places_singly(clinic, booking):
        terms, units = terms_of(clinic, booking), _last(found, "weight")
        inputs, features = terms.window + terms.stay.size, moment_basis(terms).shape[2]
        sizes = {"table": terms.window * SEGMENTS, "bias": units, "height": units, "hold": terms.stay.size}
        others = {
            "weight": (inputs, units),
            "centre": (clinic.days, inputs),
            "edges": (SEGMENTS + 1,),
            "height_unit": (1,),
        }
        others |= {"drift": (units,)} if clinic.drift else {}
        return {name: (features, size) for name, size in sizes.items()} | others
    units, rows, places = _last(found, "weight"), clinic.days, action_size(clinic, booking) + 1
    drift: Shapes = {"drift": (rows, units)} if clinic.drift else {}
    return drift | {"weight": (places, units), "bias": (rows, units), "height": (rows, units), "slope": (rows, places)}


def _last(found: Shapes, name: str) -> int:
    return (found.get(name) or (0,))[-1]
