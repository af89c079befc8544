"""The shapes that an agent's arrays must have on its clinic. Only the hidden sizes are taken from those `found`."""

from clinic_env import Booking, Clinic
from clinic_env.spaces import action_size, day_fields, request_fields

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


def value_shapes(clinic: Clinic, booking: Booking, found: Shapes) -> Shapes:
    units, rows, places = _last(found, "weight"), clinic.days, action_size(clinic, booking) + 1
    return {"weight": (places, units), "bias": (rows, units), "height": (rows, units), "slope": (rows, places)}


def _last(found: Shapes, name: str) -> int:
    return (found.get(name) or (0,))[-1]
