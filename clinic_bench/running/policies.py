"""From what a user names to policies ready to play."""

import copy
import inspect
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from agents.algorithms import algorithms_for
from agents.exported.reading import exported_in, is_exported, read_exported
from agents.folders import read_seeds, refuse_zip
from agents.load import SHIPPED, find_agent, is_shipped_near, policy_of
from agents.saved import CARD
from baselines.tuned import Tuning, read_tuning
from clinic_bench.problems import KINDS, Problem, Traits
from clinic_bench.problems.interface import Note
from clinic_bench.results.rows import Marks
from clinic_bench.running.methods import is_method, is_saved_agent, parse_policy
from clinic_bench.user_code import Imported, user_code
from clinic_env.errors import InputError, some, suggest
from clinic_env.files.shell import quoted
from clinic_env.seeds import Seed, seed_number

# A name, a saved agent's folder, an ONNX file, `module:attribute`, a policy, or a class or function that makes one.
# A list of these is a method's seeds.
PolicySource = Any
Policies = Sequence[str] | Mapping[str, PolicySource] | None


@dataclass(frozen=True)
class PreparedPolicy:
    """A policy that is checked against a problem, and ready to be sent to a worker."""

    source: Any  # the policy or, if each worker is to import it and make its own, an `Imported`
    traits: Traits
    from_user: bool = False  # it is a user's code, and none of ours
    marks: Marks = field(default_factory=Marks, compare=False)

    @classmethod
    def of(cls, policy: Any, problem: Problem) -> "PreparedPolicy":
        """Prepare one of our own policies, without marks."""
        return cls(policy, problem.traits_of(policy))

    @property
    def imported(self) -> bool:
        """Whether it was named as `module:attribute`."""
        return isinstance(self.source, Imported)

    def policy(self, facility: Any) -> Any:
        """The object that plays. Ours is a copy, so that each task starts from the policy as it was made."""
        if not self.imported:
            return self.source if self.from_user else copy.deepcopy(self.source)
        attribute = self.source.load()
        with user_code(watched=True):
            return _instance(attribute, facility)


class ConstructionFailed(Exception):
    """A user's imported policy failed as it was made. The others still play."""


class RuledOut(Exception):
    """The problem leaves a policy out, as an extended clinic does a clairvoyant one. The others still play."""


def named_sources(policies: Sequence[str] | Mapping[str, PolicySource]) -> Mapping[str, PolicySource]:
    """Each policy's name and source, from a mapping, a list, or a text with commas."""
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


def suitable(problem: Problem, names: Iterable[str]) -> list[str]:
    """Those built-in policies that suit the problem. A preset ships our learned agent, our evolved one, or both."""
    entries = [problem.catalogue.entries[name] for name in names]
    ours = [entry.name for entry in entries if entry.role in ("learned", "evolved")]
    missing = [name for name in ours if not is_shipped_near(name, problem.facility)]
    return [entry.name for entry in entries if entry.suits(problem.facility) and entry.name not in missing]


def default_policies(problem: Problem) -> list[str]:
    """What is compared if no policy is named: some baselines, and then each rule's agents."""
    entries = [entry for entry in problem.catalogue.entries.values() if entry.default]
    entries.sort(key=lambda entry: -1 if entry.make else problem.rules.index(entry.booking))
    return suitable(problem, (entry.name for entry in entries))


def rules_played_by(source: PolicySource, problem: Problem) -> set[str]:
    """The booking rules whose slots a policy or method may need. It is all, if only making the policy would tell."""
    if is_method(source):
        return {rule for seed in source for rule in rules_played_by(seed, problem)}
    if is_exported(source):
        return {read_exported(Path(source)).provenance.booking or "on_arrival"}
    if is_saved_agent(source) and not exported_in(Path(source)):
        return {agent.card.booking for agent in read_seeds(Path(source))}
    if isinstance(source, str) and source in (agents := algorithms_for(problem.facility)):
        return {agents[source].booking}
    if isinstance(source, str) and source in problem.catalogue.baselines:
        source = problem.catalogue.baselines[source]
    elif isinstance(source, str) and ":" in source and not Path(source).drive:
        source = Imported(source, str(Path.cwd())).load()
    needed = (getattr(source, "booking", None), getattr(source, "borrows_slots_of", None))
    return {rule for rule in problem.rules if rule in needed} or set(problem.rules)


@dataclass(frozen=True)
class PolicyLoader:
    """Makes the policies that a user names for one problem, and says through `note` what makes a score unfair."""

    problem: Problem
    seed: Seed  # of the episodes that they will be scored on
    note: Note = lambda text: None
    named: str = ""  # the problem as a command line names it, for the commands that we advise
    tuning: Tuning | None = None

    @classmethod
    def of(cls, source: Any, problem: Problem, seed: Seed, note: Note, named: str | None, tuned: Any) -> "PolicyLoader":
        """A loader for `problem`, which was read from `source`. `tuned` is the path of what `clinic tune` wrote."""
        tuning = None if tuned is None else read_tuning(tuned, problem.name)
        if tuning and not tuning.clinic:
            note(f"{tuned} does not say which {problem.noun} it was tuned on, and is taken to suit this one")
        if not named and isinstance(source, str | os.PathLike):
            named = quoted(source)
        return cls(problem, seed, note, named or f"{problem.noun.upper()}.toml", tuning)

    def prepare(self, name: str, source: PolicySource) -> PreparedPolicy:
        """Make one policy. Raises `ConstructionFailed`, `RuledOut`, or `InputError` if it refuses the problem."""
        problem = self.problem
        if not isinstance(source, str | os.PathLike):
            with user_code():
                return self._marked(name, _instance(source, problem.facility), from_user=True)
        text = os.fspath(source)
        names = [*problem.catalogue.baselines, *algorithms_for(problem.facility)]
        if text in names and Path(text, CARD).exists():
            self.note(f"{text} means the built-in policy; for the agent in the folder of that name, write ./{text}")
        if text in problem.catalogue.baselines:
            return self._marked(name, self._baseline(text))
        if is_exported(text):
            return self._marked(name, read_exported(Path(text)).policy(problem.facility, text))
        if text in SHIPPED or Path(text).is_dir():
            return self._agent(name, text)
        if ":" in text and not Path(text).drive:
            return self._from_module(name, text)
        refuse_zip(Path(text))
        for noun in (noun for noun, kind in KINDS.items() if text in kind.catalogue.baselines):
            raise InputError(f"{text} is a {noun}'s policy; a {problem.noun} has {', '.join(names)}")
        raise InputError(
            f"unknown policy '{text}', which is no saved agent's folder, ONNX file or module:attribute either; "
            f"{suggest(text, names)}"
        )

    def _from_module(self, name: str, text: str) -> PreparedPolicy:
        imported = Imported(text, str(Path.cwd()))
        attribute = imported.load()
        try:
            with user_code(watched=True):
                return self._marked(name, _instance(attribute, self.problem.facility), True, imported)
        except RuledOut:
            raise
        except Exception as error:
            raise ConstructionFailed(f"before its first episode: {type(error).__name__}: {error}") from error

    def _agent(self, name: str, source: str) -> PreparedPolicy:
        agent = find_agent(source, self.problem.facility)
        prepared = self._marked(name, policy_of(agent, self.problem.facility))
        effort = agent.card.effort
        if effort.interrupted:
            self.note(f"{name} has trained for only {effort.steps:,} of its {effort.steps_asked:,} steps")
        marks = {mark: True for mark in ("interrupted", "untrained") if getattr(effort, mark)}
        return replace(prepared, marks=prepared.marks.but(**marks))

    def _baseline(self, name: str) -> Any:
        make = self.problem.catalogue.baselines[name]
        self._check_can_play(make)  # before it is made, which may take long
        if not (self.tuning and name in self.tuning.chosen):
            return make(self.problem.facility)
        policy = make(self.problem.facility, **self.tuning.chosen[name])
        self.problem.mark_tuned(policy, self.tuning)
        return policy

    def _check_can_play(self, policy: Any) -> None:
        if reason := self.problem.why_left_out(policy):
            raise RuledOut(reason)

    def _marked(
        self, name: str, policy: Any, from_user: bool = False, imported: Imported | None = None
    ) -> PreparedPolicy:
        """Prepare the policy, and mark whatever makes its score unfair, to it or to the others."""
        self._check_can_play(policy)
        traits = self.problem.traits_of(policy)
        marks = {"clairvoyant": traits.clairvoyant, **self._training_marks(name, policy)}
        marks["untuned"] = self._is_untuned(name, policy)
        marks["sampled"] = getattr(policy, "deterministic", True) is False
        marks |= self.problem.marks_of(name, policy, self.note)
        for assumption in getattr(policy, "assumptions", ()):
            self.note(f"{name}: {assumption}")
        if seed_number(self.seed) in getattr(policy, "training_seeds", ()):
            self.note(
                f"{name} was trained on episodes of seed {self.seed}, which it is now scored on; use the seed 'test'"
            )
        return PreparedPolicy(imported or policy, traits, from_user, Marks(**marks))

    def _training_marks(self, name: str, policy: Any) -> dict[str, Any]:
        problem = self.problem
        changed = problem.changes_since_training(policy) if getattr(policy, "trained_on", None) else []
        if getattr(policy, "scale_range", None):
            changed = self._changes_beyond_range(changed, *policy.scale_range)
        if not changed:
            return {"trained_elsewhere": False}
        marks: dict[str, Any] = {"trained_elsewhere": True}
        advice = "train it again on this one"
        if algorithm := getattr(policy, "algorithm", None):
            folder = quoted(f"runs/{problem.name}{self._changes_in_a_name()}-{algorithm}")
            command = f"clinic train {self.named}{problem.extensions.flags} --algo {algorithm} --out {folder}"
            marks["train_command"] = command
            advice = f"to train one here: {command}"
        own = getattr(policy, "trained_on", None)
        where = f"{problem.noun} '{own.name}'" if own else f"a {problem.noun}"
        self.note(f"{name} was trained on {where}, which differs from this one in {some(changed, 3)}; {advice}")
        return marks

    def _changes_beyond_range(self, changed: list[str], low: float, high: float) -> list[str]:
        """For a model that has met every demand scale from `low` to `high`.

        A sweep solves the reserved slots again at each scale, so other slots count as part of another scale.
        """
        scale = self.problem.facility.demand_scale
        of_the_scale = ("demand_scale", "slots") if "demand_scale" in changed else ()
        others = [field for field in changed if not field.startswith(of_the_scale)]
        return others if low <= scale <= high else [f"demand_scale ({scale:g}, not {low:g} to {high:g})", *others]

    def _changes_in_a_name(self) -> str:
        """The changes of `--set`, as part of a folder's name. So each point of a sweep is advised its own folder."""
        changes = [change.strip("'\"") for change in self.named.split(" --set ")[1:] if change != "slots=none"]
        return "".join("-" + re.sub(r"[^\w.-]+", "-", change, flags=re.ASCII) for change in changes)

    def _is_untuned(self, name: str, policy: Any) -> bool:
        reason = getattr(policy, "untuned", None)
        if not reason:
            return False
        folder = f"tuned{self._changes_in_a_name()}"
        command = f"clinic tune {self.named}{self.problem.extensions.flags} --out {folder}"
        advice = f"run `{command}`, and pass --tuned {folder}"
        if other := getattr(policy, "improved_by", None):
            advice = f"`clinic {other} {self.named}` plays better ones"
        self.note(f"{name} plays untuned: {reason}; {advice}")
        return True


def _instance(source: Any, facility: Any) -> Any:
    """The policy itself. A class or function is called for it, with the facility if it takes an argument."""
    makes_one = inspect.isclass(source) or (callable(source) and not hasattr(source, "act"))
    if not makes_one:
        return source
    if hasattr(source, "state_dict") and not inspect.isclass(source):
        raise InputError("a torch module is no policy yet; pass Predictor(module, batched=True, trained_on=env)")
    return source(facility) if inspect.signature(source).parameters else source()
