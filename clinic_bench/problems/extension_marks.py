"""What extensions mean for a policy: whether it can play, and whether it knows of them."""

from collections.abc import Callable
from typing import Any

from baselines import BASELINES
from clinic_bench.problems.extensions import PreparedExtensions
from clinic_env import Policy
from clinic_env.simulation.identity import Identity, difference, places_of
from clinic_env.simulation.policy import why_not_extended

WITHOUT_PLAN = ("policy1", "policy4", "random")  # they rest on no model of the clinic, so an extension belies none


def why_left_out(policy: Any) -> str:
    """Why a policy, or a class of policies, is not scored on an extended clinic. It is empty if it is scored."""
    sees_later_requests = getattr(policy, "booking", None) == "on_arrival" and getattr(policy, "whole_day", False)
    if sees_later_requests and not why_not_extended(policy):
        return "it is clairvoyant, since it knows the day's later requests"
    return why_not_extended(policy)


def extension_marks(
    name: str, policy: Policy, extensions: PreparedExtensions, note: Callable[[str], None]
) -> dict[str, bool]:
    """`unaware` if it plans without one of the extensions, and `trained_elsewhere` if it was trained with another."""
    known = _known_extensions(policy)
    if known is None:
        return {"unaware": False}
    places = places_of(known, extensions.identities)
    marks = {"unaware": any(place not in places for place in range(len(extensions.identities)))}
    if found := difference(known, extensions.identities, others_may_join=True):
        marks["trained_elsewhere"] = True
        note(f"{name} was trained with {found}; see --extension")
    return marks


def _known_extensions(policy: Policy) -> list[Identity] | None:
    """Those that a policy was made for. It is None if it has no plan, or is a user's and does not say."""
    trained_with = getattr(policy, "trained_with", None)
    if trained_with is not None:
        return [Identity.of(each) for each in trained_with]
    is_our_planner = any(type(policy) is kind for name, kind in BASELINES.items() if name not in WITHOUT_PLAN)
    is_our_agent = hasattr(policy, "algorithm") and hasattr(policy, "trained_on")
    return [] if is_our_planner or is_our_agent else None
