"""The network of `evolved`, which turns the inputs of `inputs.py` into a price curve for every coming day."""

from typing import Any, NamedTuple

import numpy as np

from agents.evolved.inputs import DAY_INPUTS, RECENT_DEMAND, Inputs, Usual, state_inputs, usual_of
from agents.price_curves import CENTRE, FLOOR, HEIGHT, HOLD, KINK, WIDTH, Workspace, f32, padded, scales_of
from agents.saved import Shapes, Weights
from clinic_env import Terms
from clinic_env.arrays import Floats, Floats32
from clinic_env.compiled import inlined, vectorised

UNITS = 12  # in the hidden layer

# It gives these for each day: one for each entry of the curve, and a drop. That adds to the floors of that day and of
# all earlier ones, which sends whoever can wait further out.
OUTPUTS = 7
TO_FLOOR, TO_DROP, TO_HEIGHT, TO_CENTRE, TO_WIDTH, TO_KINK, TO_HOLD = range(OUTPUTS)
# What an output of 1 stands for, as a share of a slot's worth.
FLOOR_SHARE = 0.05
DROP_SHARE = 0.15  # of all days together
HEIGHT_SHARE = 0.1
FADE_SHARE = 0.2  # at a weight of 0, prices are halved this share of the window before the end
KNOT_GROWTH = 1.6  # each output has a bias that is linear between knots, whose gaps grow by this factor

# A policy that anticipates has these weights too, and then one for each state input from recent demand on.
TO_COME_SHARE, BACKLOG_BIAS, BACKLOG_AT_END, BACKLOG_BY_STATE = range(4)
BACKLOG_STEP_SCALE = 3  # the backlog's price must range widely, so its weights count this many times


class Model(NamedTuple):
    """What the network needs to know of a clinic."""

    usual: Usual
    days: int
    postponed: bool
    slot_worth: float
    output_units: Floats32  # (output,), in money or in slots


def model_of(terms: Terms) -> Model:
    """Returns that, for the clinic and booking rule that `terms` describes."""
    scales = scales_of(terms)
    units = np.zeros(OUTPUTS, f32)
    units[TO_FLOOR] = FLOOR_SHARE * scales.slot_worth
    units[TO_DROP] = DROP_SHARE * scales.slot_worth / terms.window
    units[TO_HEIGHT] = HEIGHT_SHARE * scales.slot_worth
    units[TO_CENTRE] = scales.work_spread
    units[TO_WIDTH] = scales.work_spread / 2
    units[TO_KINK] = scales.overtime
    units[TO_HOLD] = scales.wait_a_day
    return Model(usual_of(terms), terms.clinic.days, terms.booking == "postponed", scales.slot_worth, units)


class Network(NamedTuple):
    """The weights. Each array's first axis has one entry for each lane, or one for all."""

    from_day: Floats32  # (lane, unit, day input)
    from_state: Floats32  # (lane, unit, state input); the first input is always 1
    to_output: Floats32  # (lane, output, unit)
    output_bias: Floats32  # (lane, output, window day); the weights hold it by knot
    gain: Floats32  # (lane, state input), for a factor on all floors and heights
    fade: Floats32  # (lane, 1), how early that factor falls towards the end of the episode
    hold_bias: Floats32  # (lane, cohort)
    crowding: Floats32  # (lane, 1), how fast holding gets dearer with the number held
    anticipation: Floats32  # (lane, weight), for `_anticipate`; a policy that does not anticipate has no such weights


def weight_shapes(terms: Terms, extension_entries: int, anticipates: bool = False) -> Shapes:
    """Returns the shapes of one network's weights, for `terms` and so many `extension_entries` in the observation.

    A policy that `anticipates` the rest of the day has one array more.
    """
    shared_inputs = state_inputs(terms, extension_entries)
    shapes: Shapes = {
        "from_day": (UNITS, DAY_INPUTS),
        "from_state": (UNITS, shared_inputs),
        "to_output": (OUTPUTS, UNITS),
        "output_bias": (OUTPUTS, len(_bias_basis(terms.window))),
        "gain": (shared_inputs,),
        "fade": (1,),
        "hold_bias": (terms.stay.size,),
        "crowding": (1,),
    }
    if anticipates:
        shapes["anticipation"] = (BACKLOG_BY_STATE + shared_inputs - RECENT_DEMAND,)
    return shapes


def network_of(weights: Weights, window: int) -> Network:
    """Returns `weights`, whose arrays have a first axis of networks, as compiled code reads them."""
    bias_by_day = np.einsum("lok,ka->loa", weights["output_bias"], _bias_basis(window))
    arrays = {"anticipation": np.zeros((len(bias_by_day), 0))} | weights | {"output_bias": bias_by_day}
    return Network(**{name: np.array(values, f32, order="C") for name, values in arrays.items()})


def _bias_basis(window: int) -> Floats:
    """(feature, padded window day): a constant, and for each knot a hat that falls to 0 at the knots beside it."""
    knots = [0]
    while knots[-1] < window - 1:
        knots.append(knots[-1] + int(KNOT_GROWTH ** (len(knots) - 1)))
    ahead = np.arange(padded(window))
    hats = [np.interp(ahead, knots, heights) for heights in np.eye(len(knots))]
    return np.array([np.full(len(ahead), 2.0), *hats])


class Layers(NamedTuple):
    """The network's working memory. Its window days are padded."""

    hidden: Floats32  # (unit, window day)
    outputs: Floats32  # (output, window day)


def empty_layers(window: int) -> Layers:
    """Returns that memory, for a `window` of so many days."""
    return Layers(np.zeros((UNITS, padded(window)), f32), np.zeros((OUTPUTS, padded(window)), f32))


@inlined
def fill_curves(
    model: Model,
    network: Network,
    own: int,
    seen: Inputs,
    layers: Layers,
    day: int,
    slots_wanted: float,
    curves: Floats32,
) -> None:
    """Fill `curves` by network number `own`. `slots_wanted` is what today's unanswered requests need."""
    _run_network(network, own, seen, layers)
    days_to_come = model.days - 1.0 - day
    if not model.postponed:
        days_to_come += slots_wanted / model.usual.demand.slots
    _shape_curves(model, layers.outputs, _gain(model, network, own, seen, days_to_come), curves)
    if network.anticipation.shape[1]:
        _anticipate(model, network.anticipation[own], seen, slots_wanted, days_to_come, curves)


@inlined
def fill_hold_surcharges(model: Model, network: Network, own: int, work: Workspace) -> None:
    """Fill in what network number `own` adds to the price of holding a patient, whichever day is in mind."""
    unit = model.output_units[TO_HOLD]
    for cohort in range(len(work.hold_surcharge)):
        work.hold_surcharge[cohort] = unit * network.hold_bias[own, cohort]
    work.crowding[0] = unit * _positive(network.crowding[own, 0]) / model.usual.work_spread


@vectorised
def _run_network(network: Network, own: int, seen: Inputs, layers: Layers) -> None:
    """Fill `layers` by network number `own`. Each hidden unit is clipped to within 1 of 0."""
    days = len(seen.load)
    for unit in range(UNITS):
        shared = f32(0)
        for entry in range(len(seen.of_state)):
            shared += network.from_state[own, unit, entry] * seen.of_state[entry]
        weights = network.from_day[own, unit]
        for ahead in range(days):
            signal = shared
            for entry in range(DAY_INPUTS):
                signal += weights[entry] * seen.by_day[entry, ahead]
            layers.hidden[unit, ahead] = min(max(signal, f32(-1)), f32(1))
    for output in range(OUTPUTS):
        weights = network.to_output[own, output]
        bias = network.output_bias[own, output]
        for ahead in range(days):
            signal = bias[ahead]
            for unit in range(UNITS):
                signal += weights[unit] * layers.hidden[unit, ahead]
            layers.outputs[output, ahead] = signal


@vectorised
def _gain(model: Model, network: Network, own: int, seen: Inputs, days_to_come: float) -> Any:
    """The factor on all floors and heights. It is 0 once no demand is to come, for then a slot has no other use."""
    signal = f32(0)
    for entry in range(len(seen.of_state)):
        signal += network.gain[own, entry] * seen.of_state[entry]
    fade_days = FADE_SHARE * len(model.usual.work) * _positive(f32(2) * network.fade[own, 0])
    return f32(_positive(f32(0.5) * signal) * days_to_come / (days_to_come + fade_days))


@vectorised
def _shape_curves(model: Model, outputs: Floats32, gain: Any, curves: Floats32) -> None:
    """Turn the network's outputs into prices and slots."""
    units = model.output_units
    days = outputs.shape[1]
    for output in (TO_FLOOR, TO_DROP, TO_HOLD):
        for ahead in range(days):
            outputs[output, ahead] = units[output] * _stretch(outputs[output, ahead])
    for ahead in range(days):
        curves[HEIGHT, ahead] = gain * units[TO_HEIGHT] * _positive(outputs[TO_HEIGHT, ahead])
    for ahead in range(days):
        curves[WIDTH, ahead] = units[TO_WIDTH] * _positive(f32(0.5) * outputs[TO_WIDTH, ahead])
    for ahead in range(days):
        curves[CENTRE, ahead] = units[TO_CENTRE] * outputs[TO_CENTRE, ahead]
    for ahead in range(days):
        curves[KINK, ahead] = units[TO_KINK] * max(f32(1) + outputs[TO_KINK, ahead], f32(0))

    later_drops = f32(0)
    for ahead in range(len(model.usual.work) - 1, -1, -1):
        later_drops += outputs[TO_DROP, ahead]
        curves[FLOOR, ahead] = gain * (outputs[TO_FLOOR, ahead] + later_drops)
        curves[HOLD, ahead] = outputs[TO_HOLD, ahead]

    if model.postponed:  # nobody else can take tomorrow's slots, so they cost their overtime alone
        curves[FLOOR, 0] = 0
        curves[HEIGHT, 0] = 0
        curves[KINK, 0] = units[TO_KINK]


@vectorised
def _anticipate(
    model: Model, weights: Floats32, seen: Inputs, slots_to_come: float, days_to_come: float, curves: Floats32
) -> None:
    """On arrival: move the curves for the requests that are still to come today.

    Where a day has hundreds of requests, this takes finer steps than the search can give the network. Tomorrow keeps
    a share of the slots that those requests need. And every slot costs more by one price, which grows with the
    backlog that the day is expected to leave. That price decides on referrals, and does not change the order of days.
    """
    curves[CENTRE, 0] -= (1 + weights[TO_COME_SHARE]) / 2 * slots_to_come

    backlog = slots_to_come - model.usual.demand.slots
    for ahead in range(len(model.usual.work)):
        backlog += seen.load[ahead] * model.usual.work_spread
    signal = weights[BACKLOG_BIAS] + weights[BACKLOG_AT_END] * 2 / (1 + days_to_come)
    for entry in range(len(weights) - BACKLOG_BY_STATE):
        signal += weights[BACKLOG_BY_STATE + entry] * seen.of_state[RECENT_DEMAND + entry] / 2
    # At a signal of 0, a slot costs its whole worth once the backlog is a day's demand.
    price = (
        model.slot_worth * max(backlog, 0) / model.usual.demand.slots * _positive(f32(BACKLOG_STEP_SCALE * signal / 2))
    )
    for ahead in range(len(seen.load)):
        curves[FLOOR, ahead] += f32(price)


@vectorised
def _stretch(value: Any) -> Any:
    """The value itself near 0, and its square far from it. Prices need both fine steps and a wide range."""
    return value * (f32(1) + abs(value))


@vectorised
def _positive(value: Any) -> Any:
    """Like exp(2 x value) near 0, but growing as a square alone."""
    root = value + np.sqrt(f32(1) + value * value)
    return root * root
