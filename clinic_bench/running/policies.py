"""From what a user names to policies ready to play."""

import inspect
import os
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.algorithms import BOOKING_OF, EVOLVED_FOR, LEARNED_FOR
from agents.folders import read_seeds, refuse_zip
from agents.load import SHIPPED, is_shipped_near, load_agent
from agents.saved import CARD
from baselines import BASELINES, Policy4, Sddp
from baselines.tuned import Tuning, read_tuning
from clinic_bench.problems.extension_marks import extension_marks, why_left_out
from clinic_bench.problems.extensions import NO_EXTENSIONS, PreparedExtensions
from clinic_bench.running.methods import is_method, is_saved_agent, parse_policy, seeds_of
from clinic_bench.user_code import Imported, user_code
from clinic_env import Booking, Clinic, InputError, Policy, Slots
from clinic_env.clinic import BOOKINGS
from clinic_env.clinic.differences import differences
from clinic_env.clinic.reading import ClinicSource
from clinic_env.errors import some, suggest
from clinic_env.seeds import Seed, seed_number
from clinic_env.simulation.policy import Traits, clinic_played_by, traits_of

NAMES = (*BASELINES, *SHIPPED)
UNNAMED_CLINIC = "CLINIC.toml"  # stands for a clinic without a file, in the commands that we advise
DEFAULT = (
    "policy1",
    "policy2",
    "policy3",
    "policy4",
    "random",
    "booking-limit",
    "rolling-lp",
    "ppo",
    "learned",
    "learned-on-arrival",
)

# A name, a saved agent's folder, `module:attribute`, a policy, or a class or function that makes one.
# A list of these is a method's seeds.
PolicySource = Any
Policies = Sequence[str] | Mapping[str, PolicySource] | None


@dataclass(frozen=True)
class PreparedPolicy:
    """A policy that is checked against a clinic, and ready to be sent to a worker."""

    source: Policy | Imported
    traits: Traits
    slots: Slots
    from_user: bool = False  # it is a user's code, and none of ours
    marks: dict[str, Any] = field(default_factory=dict, compare=False)  # such as `untuned`, for the summary

    @classmethod
    def of(
        cls, policy: Policy, clinic: Clinic, from_user: bool = False, source: Imported | None = None
    ) -> "PreparedPolicy":
        """Prepare `policy` for `clinic`. With a `source`, each worker imports it from there and makes its own."""
        traits = traits_of(policy)
        slots = clinic_played_by(policy, clinic).slots_for(traits.booking)
        return cls(source or policy, traits, slots, from_user)

    @property
    def imported(self) -> bool:
        """Whether it was named as `module:attribute`."""
        return isinstance(self.source, Imported)

    def policy(self, clinic: Clinic) -> Policy:
        """The object that plays."""
        if not isinstance(self.source, Imported):
            return self.source
        attribute = self.source.load()
        with user_code(watched=True):
            return _instance(attribute, clinic)


def tuned_rule(clinic: Clinic) -> str:
    """The name of the tuned baseline on arrival. Booking limits count patients, so visits need bid prices."""
    return "bid-price" if clinic.has_visits else "booking-limit"


def _default_names(name: str, clinic: Clinic) -> list[str]:
    """The policies that a name in a list of defaults stands for on this clinic."""
    if name == "booking-limit":
        return [tuned_rule(clinic)]
    if name in LEARNED_FOR.values():  # a preset ships that agent, the evolved one of its rule, or both
        return [agent for agent in (name, EVOLVED_FOR[BOOKING_OF[name]]) if is_shipped_near(agent, clinic)]
    return [name]


def rules_played_by(source: PolicySource) -> set[Booking]:
    """The booking rules whose slots a policy or method may need. It is both, if only making the policy would tell."""
    if is_method(source):
        return {rule for seed in source for rule in rules_played_by(seed)}
    if is_saved_agent(source):
        return {agent.card.booking for agent in read_seeds(Path(source))}
    if isinstance(source, str) and source in SHIPPED:
        return {BOOKING_OF[source]}
    if isinstance(source, str) and source in BASELINES:
        source = BASELINES[source]
    elif isinstance(source, str) and ":" in source and not Path(source).drive:
        source = Imported(source, str(Path.cwd())).load()
    if source is Policy4:  # it answers on arrival, at the slots of the other rule
        return set(BOOKINGS)
    return {rule for rule in BOOKINGS if rule == getattr(source, "booking", None)} or set(BOOKINGS)


@dataclass(frozen=True)
class PolicyLoader:
    """Makes the policies that a user names for one clinic, and says through `note` what makes a score unfair."""

    clinic: Clinic
    seed: Seed  # of the episodes that they will be scored on
    note: Callable[[str], None]
    named: str = UNNAMED_CLINIC  # the clinic as a command line names it
    tuning: Tuning | None = None
    extensions: PreparedExtensions = NO_EXTENSIONS
    left_out: dict[str, str] = field(default_factory=dict)  # each policy that the extensions rule out, and why

    @classmethod
    def of(
        cls,
        source: ClinicSource,
        clinic: Clinic,
        seed: Seed,
        note: Callable[[str], None],
        named: str | None,
        tuned: str | os.PathLike[str] | None,
        extensions: PreparedExtensions = NO_EXTENSIONS,
    ) -> "PolicyLoader":
        """A loader for `clinic`, which was read from `source`. `tuned` is the path of what `clinic tune` wrote."""
        tuning = None if tuned is None else read_tuning(tuned, clinic.name)
        if tuning and not tuning.clinic:
            note(f"{tuned} does not say which clinic it was tuned on, and is taken to suit this one")
        if not named and isinstance(source, str | os.PathLike):
            named = shlex.quote(os.fspath(source))
        return cls(clinic, seed, note, named or UNNAMED_CLINIC, tuning, extensions)

    def load(self, policies: Policies) -> tuple[dict[str, PreparedPolicy], dict[str, str]]:
        """`prepare` the policies or, for None, those of the default ones that accept the clinic."""
        return self.prepare(self.sources(policies, DEFAULT), strict=policies is not None)

    def sources(self, policies: Policies, default: Sequence[str]) -> Mapping[str, PolicySource]:
        """Each policy's name and source, from a mapping, a list, a text with commas, or None for `default`."""
        if policies is None:
            policies = [name for kind in default for name in _default_names(kind, self.clinic)]
        if isinstance(policies, str):
            policies = policies.split(",")
        if not policies:
            raise InputError("no policy was named")
        if isinstance(policies, Mapping):
            return policies
        sources: dict[str, PolicySource] = {}
        for name, source in map(parse_policy, policies):
            if sources.setdefault(name, source) != source:
                raise InputError(f"--policies: the name '{name}' is given to two policies")
        return sources

    def prepare(
        self, sources: Mapping[str, PolicySource], strict: bool
    ) -> tuple[dict[str, PreparedPolicy], dict[str, str]]:
        """The policies that can play, and the reason for each user's policy that failed as it was made.

        A policy that refuses the clinic is an error if `strict`, and is otherwise left out with a note. One that
        cannot play any extended clinic is always left out, so that a command still works once it gains an extension.
        """
        prepared = {}
        failures = {}
        for name, source in sources.items():
            try:
                prepared[name] = self._from_source(name, source)
            except _ConstructionFailed as failure:
                failures[name] = str(failure)
            except _RuledOut as reason:
                self.left_out[name] = str(reason)
                self.note(f"{name} is left out: {reason}")
            except InputError as reason:
                if strict:
                    raise
                self.note(f"{name} is left out: {reason}")
        return prepared, failures

    def check_any_plays(self, playing: Collection[str]) -> None:
        """Refuse a study of which the extensions have left nothing."""
        if self.left_out and not playing:
            name, reason = next(iter(self.left_out.items()))
            raise InputError(f"none of the policies can play an extended clinic: {name} cannot, as {reason}")

    def _from_source(self, name: str, source: PolicySource) -> PreparedPolicy:
        if is_method(source):
            source, *others = seeds_of(name, source).values()
            if others:
                raise InputError(f"'{name}' has several seeds, which make one row in compare and benchmark alone")
        if not isinstance(source, str | os.PathLike):
            with user_code():
                return self._marked(name, _instance(source, self.clinic), from_user=True)
        text = os.fspath(source)
        if text in NAMES and Path(text, CARD).exists():
            self.note(f"{text} means the built-in policy; for the agent in the folder of that name, write ./{text}")
        if text in BASELINES:
            return self._marked(name, self._baseline(text))
        if text in SHIPPED or Path(text).is_dir():
            return self._marked(name, load_agent(text, self.clinic))
        if ":" in text and not Path(text).drive:
            return self._from_module(name, text)
        refuse_zip(Path(text))
        raise InputError(
            f"unknown policy '{text}', which is no saved agent's folder or module:attribute either; "
            f"{suggest(text, NAMES)}"
        )

    def _from_module(self, name: str, text: str) -> PreparedPolicy:
        imported = Imported(text, str(Path.cwd()))
        attribute = imported.load()
        try:
            with user_code(watched=True):
                return self._marked(name, _instance(attribute, self.clinic), from_user=True, source=imported)
        except _RuledOut:
            raise
        except Exception as error:
            raise _ConstructionFailed(f"before its first episode: {type(error).__name__}: {error}") from error

    def _baseline(self, name: str) -> Policy:
        make: Any = BASELINES[name]
        self._check_can_play(make)  # before it is made, which may take long
        if not (self.tuning and name in self.tuning.chosen):
            return make(self.clinic)
        policy = make(self.clinic, **self.tuning.chosen[name])
        policy.untuned = self.tuning.unfit(self.clinic, policy.booking)
        if reason := self.tuning.other_extensions(self.extensions.identities):
            policy.untuned = reason
        elif policy.booking == "on_arrival":  # such a rule has no model, so its tuning is all that it can know
            policy.trained_with = self.tuning.extensions
        return policy

    def _check_can_play(self, policy: Any) -> None:
        if self.extensions and (reason := why_left_out(policy)):
            raise _RuledOut(reason)

    def _marked(
        self, name: str, policy: Policy, from_user: bool = False, source: Imported | None = None
    ) -> PreparedPolicy:
        """Prepare the policy, and mark whatever makes its score unfair, to it or to the others."""
        self._check_can_play(policy)
        prepared = PreparedPolicy.of(policy, self.clinic, from_user, source)
        prepared.marks.update(trained_elsewhere=False, untuned=False)
        prepared.marks.update(self._training_marks(name, policy))
        prepared.marks.update(self._tuning_marks(name, policy))
        prepared.marks["sampled"] = getattr(policy, "deterministic", True) is False
        prepared.marks.update(extension_marks(name, policy, self.extensions, self.note))
        for assumption in getattr(policy, "assumptions", ()):
            self.note(f"{name}: {assumption}")
        if seed_number(self.seed) in getattr(policy, "training_seeds", ()):
            self.note(
                f"{name} was trained on episodes of seed {self.seed}, which it is now scored on; use the seed 'test'"
            )
        return prepared

    def _training_marks(self, name: str, policy: Policy) -> dict[str, Any]:
        trained_on = getattr(policy, "trained_on", None)
        if not isinstance(trained_on, Clinic):
            return {}
        changed = differences(trained_on, clinic_played_by(policy, self.clinic), policy.booking)
        if not changed:
            return {}
        marks: dict[str, Any] = {"trained_elsewhere": True}
        advice = "train it again on this one"
        if algorithm := getattr(policy, "algorithm", None):
            folder = shlex.quote(f"runs/{self.clinic.name}-{algorithm}")
            marks["train_command"] = (
                f"clinic train {self.named}{self.extensions.flags} --algo {algorithm} --out {folder}"
            )
            advice = f"to train one here: {marks['train_command']}"
        self.note(
            f"{name} was trained on clinic '{trained_on.name}', "
            f"which differs from this one in {some(changed, 3)}; {advice}"
        )
        return marks

    def _tuning_marks(self, name: str, policy: Policy) -> dict[str, Any]:
        reason = getattr(policy, "untuned", None)
        if not reason:
            return {}
        if isinstance(policy, Sddp):
            advice = f"`clinic certify {self.named}` plays better ones"
        else:
            advice = f"run `clinic tune {self.named}{self.extensions.flags} --out tuned`, and pass --tuned tuned"
        self.note(f"{name} plays untuned: {reason}; {advice}")
        return {"untuned": True}


class _ConstructionFailed(Exception):
    """A user's imported policy failed as it was made. The others still play."""


class _RuledOut(Exception):
    """A policy cannot play an extended clinic. The others still play."""


def _instance(source: Any, clinic: Clinic) -> Policy:
    """The policy itself. A class or function is called for it, with the clinic if it takes an argument."""
    makes_one = inspect.isclass(source) or (callable(source) and not hasattr(source, "act"))
    if not makes_one:
        return source
    return source(clinic) if inspect.signature(source).parameters else source()
