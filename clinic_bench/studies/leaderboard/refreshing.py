"""Keeping the published episodes up to date, by playing again only the rows that no longer stand.

A row stands while two things hold. Its inputs are unchanged: the preset, and its weights, settings or cuts. And
today's code repeats a sample of its episodes, but for ties. So an edit that changes no behaviour costs only that
sample.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby

import numpy as np

from clinic_bench.problems import KINDS, PRESETS, Bound
from clinic_bench.results.protocol import TEST_EPISODES, TEST_SEED
from clinic_bench.results.published import PlayedRow, Player, algorithm_of, path_of, stored_rows, write_row
from clinic_bench.results.rows import Solves
from clinic_bench.running.parallel import Workers
from clinic_bench.studies.leaderboard.playing import Roster
from clinic_bench.studies.leaderboard.repeating import NEURAL_DIFFERING_SHARE, differing, only_ties_differ, solves_of
from clinic_env.errors import InputError, suggest

SAMPLE_EPISODES = 40  # of a published row that are played again
SAMPLE_SECONDS = 1.0  # a slow row's sample is what it played in this time, and at least one episode
BOUND_SAMPLE_EPISODES = 3
GONE = "it is no longer on the leaderboard"


def stale_rows(preset: str, workers: Workers, only: Sequence[str] | None = None) -> dict[Player, str]:
    """Each of a preset's rows and bounds whose published episodes do not stand, with the reason.

    `only` names the built-in policies to look at, each with all its seeds. The bounds are always looked at.
    """
    return _stale(_roster(preset), stored_rows(preset), workers, only)


def publish(
    preset: str, workers: Workers, note: Callable[[str], None], only: Sequence[str] | None = None, afresh: bool = False
) -> dict[Player, str]:
    """Play and store what `stale_rows` finds, and return that. With `afresh`, play the policies even if they stand."""
    roster = _roster(preset)
    stored = stored_rows(preset)
    if afresh:
        stored = {player: row for player, row in stored.items() if player not in roster.lineup.rows}
    reasons = _stale(roster, stored, workers, only)
    for player in (player for player, reason in reasons.items() if reason == GONE):
        note(f"{preset}: removing {name_of(player)}, as {GONE}")
        path_of(preset, player).unlink()
    # Each policy is stored as soon as it is done. An agent's seeds play together, as they share validation bounds.
    # So do the bounds, as both rules may have the same one.
    to_play = [player for player in roster.players if player in reasons]
    for _, group in groupby(to_play, key=lambda player: isinstance(player, Bound) or algorithm_of(player)):
        players = list(group)
        for player in players:
            note(f"{preset}: playing {name_of(player)}" + ("" if afresh else f", as {reasons[player]}"))
        for player, played in roster.play(players, workers).items():
            solves = _solves(roster, player, _sample_size(roster, player, played))
            write_row(preset, played.but(solves=solves) if solves else played)
    return reasons


def name_of(player: Player) -> str:
    """A policy or bound, as a message names it."""
    if isinstance(player, Bound):
        slots = " and ".join(str(count) for _, count in player.slots)
        return f"the {player.booking} bound at {slots} slots" if slots else "the bound"
    return player


def _roster(preset: str) -> Roster:
    return Roster.of(preset, PRESETS[preset].rules, TEST_EPISODES, TEST_SEED)


def _stale(
    roster: Roster, stored: Mapping[Player, PlayedRow], workers: Workers, only: Sequence[str] | None
) -> dict[Player, str]:
    names = [name for kind in KINDS.values() for name in kind.catalogue.entries]
    for name in only or ():
        if name not in names:
            raise InputError(f"--policies: '{name}' is no built-in policy; {suggest(name, names)}")
    reasons = {}
    samples = {}
    for player in dict.fromkeys([*roster.players, *stored]):
        if only is not None and isinstance(player, str) and algorithm_of(player) not in only:
            continue
        if reason := _changed_inputs(roster, player, stored.get(player)):
            reasons[player] = reason
        else:
            samples[player] = _sample_size(roster, player, stored[player])
    outcomes = roster.lineup.play(samples, workers, label="checking")
    roster.lineup.check_none_failed(f" on preset '{roster.problem.name}'")
    for player, outcome in outcomes.items():
        sample, row = outcome.row(), stored[player].row
        if not _repeats(roster, player, sample.episode_costs, stored[player]):
            reasons[player] = "a sample of its episodes has other costs now"
        elif not sample.further.keys() <= row.further.keys():
            reasons[player] = "it lacks one of today's statistics"
    return reasons


def _repeats(roster: Roster, player: Player, costs: Sequence[float], stored: PlayedRow) -> bool:
    may_differ = NEURAL_DIFFERING_SHARE if player in roster.agents else 0.0
    if differing(costs, stored.row.episode_costs).mean() <= may_differ:
        return True
    now = _solves(roster, player, len(stored.solves))
    return bool(now) and only_ties_differ(costs, stored.row.episode_costs, now, stored.solves)


def _solves(roster: Roster, player: Player, episodes: int) -> Solves:
    if isinstance(player, Bound) or player in roster.agents:
        return []
    return solves_of(roster.problem, roster.lineup.rows[player][player], episodes, TEST_SEED)


def _changed_inputs(roster: Roster, player: Player, stored: PlayedRow | None) -> str | None:
    """Why a row does not stand, where that can be told without playing."""
    if player not in roster.players:
        return GONE
    if stored is None:
        return "it is not published"
    if stored.changes_in(roster.problem):
        return "the preset has changed"
    if stored.inputs != roster.inputs(player):
        return "its weights, settings or cuts have changed"
    if stored.episodes != roster.episodes_of(player):
        return f"it has {stored.episodes:,} episodes, and needs {roster.episodes_of(player):,}"
    return None


def _sample_size(roster: Roster, player: Player, stored: PlayedRow) -> int:
    if isinstance(player, Bound):
        return min(BOUND_SAMPLE_EPISODES, stored.episodes)
    most = min(SAMPLE_EPISODES, stored.episodes)
    if player in roster.agents:
        return most
    seconds_an_episode = stored.times["microseconds_a_day"] * roster.problem.days / 1e6
    return int(np.clip(SAMPLE_SECONDS / max(seconds_an_episode, 1e-9), 1, most))
