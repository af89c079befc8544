"""Keeping the published episodes up to date, by playing again only the rows that no longer stand.

A row stands while two things hold. Its inputs are unchanged: the preset, and its weights, settings or cuts. And
today's code repeats a sample of its episodes. So an edit that changes no behaviour costs only that sample.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

import numpy as np

from clinic_bench.results.protocol import TEST_EPISODES, TEST_SEED
from clinic_bench.results.published import PlayedRow, Player, algorithm_of, path_of, stored_rows, write_row
from clinic_bench.running.parallel import Workers
from clinic_bench.running.policies import NAMES
from clinic_bench.running.tasks import Bound, play_all
from clinic_bench.scoring.rows import statistics_of
from clinic_bench.studies.leaderboard.playing import Lineup
from clinic_env import InputError
from clinic_env.clinic import BOOKINGS
from clinic_env.errors import suggest

SAMPLE_EPISODES = 40  # of a published row that are played again
SAMPLE_SECONDS = 1.0  # a slow row's sample is what it played in this time, and at least one episode
BOUND_SAMPLE_EPISODES = 3
TOLERANCE = 1e-6  # relative; processors add prices in different orders, and HiGHS has a tolerance of its own
# Where two actions nearly tie, float32 networks choose differently on different processors. That is rare, and a real
# change of behaviour alters most episodes.
NEURAL_DIFFERING_SHARE = 0.05
GONE = "it is no longer on the leaderboard"


def stale_rows(preset: str, workers: Workers, only: Sequence[str] | None = None) -> dict[Player, str]:
    """Each of a preset's rows and bounds whose published episodes do not stand, with the reason.

    `only` names the built-in policies to look at, each with all its seeds. The bounds are always looked at.
    """
    return _stale(_lineup(preset), stored_rows(preset), workers, only)


def publish(
    preset: str, workers: Workers, note: Callable[[str], None], only: Sequence[str] | None = None, afresh: bool = False
) -> dict[Player, str]:
    """Play and store what `stale_rows` finds, and return that. With `afresh`, play the policies even if they stand."""
    lineup = _lineup(preset)
    stored = stored_rows(preset)
    if afresh:
        stored = {player: row for player, row in stored.items() if player not in lineup.policies}
    reasons = _stale(lineup, stored, workers, only)
    for player in (player for player, reason in reasons.items() if reason == GONE):
        note(f"{preset}: removing {name_of(player)}, as {GONE}")
        path_of(preset, player).unlink()
    # Each policy is stored as soon as it is done. An agent's seeds play together, as they share validation bounds.
    # So do the bounds, as both rules may have the same one.
    to_play = [player for player in lineup.players if player in reasons]
    for _, group in groupby(to_play, key=lambda player: isinstance(player, Bound) or algorithm_of(player)):
        players = list(group)
        for player in players:
            note(f"{preset}: playing {name_of(player)}" + ("" if afresh else f", as {reasons[player]}"))
        for player, played in lineup.play(players, workers).items():
            write_row(preset, player, played)
    return reasons


def name_of(player: Player) -> str:
    """A policy or bound, as a message names it."""
    if isinstance(player, Bound):
        return f"the {player.booking} bound at {player.slots.inpatient} and {player.slots.emergency} slots"
    return player


def repeats(played: Sequence[float], stored: Sequence[float], differing_share: float = 0.0) -> bool:
    """Whether the costs that were `played` are the first ones `stored`, but for at most this share of them."""
    differing = ~np.isclose(played, stored[: len(played)], rtol=TOLERANCE, atol=TOLERANCE)
    return bool(differing.mean() <= differing_share)


def _lineup(preset: str) -> Lineup:
    return Lineup.of(preset, BOOKINGS, TEST_EPISODES, TEST_SEED)


def _stale(
    lineup: Lineup, stored: Mapping[Player, PlayedRow], workers: Workers, only: Sequence[str] | None
) -> dict[Player, str]:
    for name in only or ():
        if name not in NAMES:
            raise InputError(f"--policies: '{name}' is no built-in policy; {suggest(name, NAMES)}")
    reasons = {}
    samples = {}
    for player in dict.fromkeys([*lineup.players, *stored]):
        if only is not None and isinstance(player, str) and algorithm_of(player) not in only:
            continue
        if reason := _changed_inputs(lineup, player, stored.get(player)):
            reasons[player] = reason
        else:
            samples[player] = lineup.tasks(player, _sample_size(lineup, player, stored[player]))
    for player, results in play_all(samples, workers, f"checking {lineup.clinic.name}").items():
        sample = statistics_of(results)
        row = stored[player].row
        may_differ = NEURAL_DIFFERING_SHARE if player in lineup.agents else 0.0
        if not repeats(sample["episode_costs"], row["episode_costs"], may_differ):
            reasons[player] = "a sample of its episodes has other costs now"
        elif not sample.keys() <= row.keys():
            reasons[player] = "it lacks one of today's statistics"
    return reasons


def _changed_inputs(lineup: Lineup, player: Player, stored: PlayedRow | None) -> str | None:
    """Why a row does not stand, where that can be told without playing."""
    if player not in lineup.players:
        return GONE
    if stored is None:
        return "it is not published"
    if stored.changes_in(lineup.clinic):
        return "the preset has changed"
    if stored.inputs != lineup.inputs(player):
        return "its weights, settings or cuts have changed"
    if stored.episodes != lineup.episodes_of(player):
        return f"it has {stored.episodes:,} episodes, and needs {lineup.episodes_of(player):,}"
    return None


def _sample_size(lineup: Lineup, player: Player, stored: PlayedRow) -> int:
    if isinstance(player, Bound):
        return min(BOUND_SAMPLE_EPISODES, stored.episodes)
    most = min(SAMPLE_EPISODES, stored.episodes)
    if player in lineup.agents:
        return most
    seconds_an_episode = stored.times["microseconds_a_day"] * lineup.clinic.days / 1e6
    return int(np.clip(SAMPLE_SECONDS / max(seconds_an_episode, 1e-9), 1, most))
