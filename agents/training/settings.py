"""A learner's settings: those of `settings.toml` for its clinic, and a user's changes to them."""

import copy
import inspect
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError

from agents.saved import BOOKING_OF
from agents.shapes import places_singly
from agents.training.sb3 import ALGORITHMS
from clinic_env import PRESETS, Clinic, InputError
from clinic_env.clinic.differences import NEAR, besides_slots, nearest_presets
from clinic_env.errors import suggest
from clinic_env.files.text import decode, read_bytes

SETTINGS = Path(__file__).with_name("settings.toml")


def _whole(least: int, most: float = 1e5) -> Any:
    return Annotated[int, Field(ge=least, le=int(most))]


def _number(least: float = 0, most: float = 1e6) -> Any:
    return Annotated[float, Field(ge=least, le=most)]


POSITIVE, SHARE = Annotated[float, Field(gt=0, le=1e6)], _number(most=1)
LAYERS = list[_whole(1, 4096)]  # type: ignore[valid-type, misc]
# The settings that can be changed, and what each takes.
STAGES = {"steps": _whole(1, 1e12), "stages": _whole(1), "validation_episodes": _whole(1)}
VALUES = {"units": _whole(1, 4096), "lanes": _whole(2), "copies": _whole(2, 1000), "step": POSITIVE}
VALUES |= {"learning_rate": POSITIVE, "follow": Annotated[float, Field(gt=0, le=1)]}
DRIFT = {"wider": _number(most=10), "lasting": _number(most=10)}
SEARCHING = {"explore": SHARE, "stray": SHARE, "fills_tomorrow": bool}
PLACING = {"alike": SHARE, "price_pace": POSITIVE, "unit_pace": POSITIVE, "to_come": _number()}
DEEP = {"num_envs": _whole(2), "reward_scale_gamma": SHARE, "network.log_std_init": _number(-20, 2), "priced": bool}
ON_POLICY = {"minibatches": _whole(1), "twins": _whole(1, 1000), "network.ortho_init": bool}
MODEL = {"learning_rate": POSITIVE, "gamma": SHARE, "gae_lambda": SHARE, "tau": SHARE, "ent_coef": _number()}
MODEL |= dict.fromkeys(("clip_range", "clip_range_vf", "vf_coef", "max_grad_norm", "target_kl"), POSITIVE)
MODEL |= dict.fromkeys(("n_steps", "n_epochs", "gradient_steps", "train_freq"), _whole(1))
MODEL |= {"batch_size": _whole(2, 1e7), "buffer_size": _whole(1, 1e8), "learning_starts": _whole(0, 1e12)}
MODEL |= {"normalize_advantage": bool}


def settings_for(algorithm: str, clinic: Clinic, steps: int | None = None) -> dict[str, Any]:
    known = tomllib.loads(SETTINGS.read_text())
    if algorithm not in known:
        raise InputError(f"unknown algorithm '{algorithm}'; {suggest(algorithm, known)}")
    settings = _on_clinic(known[algorithm], algorithm, clinic)
    if not (nearest_presets(clinic, BOOKING_OF[algorithm])[0][1] or clinic.drift):  # no real days are replayed there
        settings = {key: value for key, value in settings.items() if key not in ("stray", "fills_tomorrow")}
    if clinic.has_visits:
        settings.pop("priced", None)
    return settings if steps is None else settings | {"steps": steps}


def _on_clinic(table: dict[str, Any], algorithm: str, clinic: Clinic) -> dict[str, Any]:
    """An algorithm's table, overruled by those of its tables under `for` that apply."""
    preset, other = nearest_presets(clinic, BOOKING_OF[algorithm])[0]
    applies = {
        "drift": bool(clinic.drift),
        "visits": clinic.has_visits,
        "courses": any(len(patients.visit) > 1 for patients in clinic.outpatient),
        preset: len(besides_slots(other)) <= NEAR and not (other and clinic.drift),
    }
    settings, cases, known = dict(table), table.get("for", {}), dict.fromkeys([*applies, *PRESETS])
    if not (isinstance(cases, dict) and all(key in known and isinstance(cases[key], dict) for key in cases)):
        raise InputError(f"`for` holds tables named {', '.join(known)}")
    settings.pop("for", None)
    for case in filter(applies.get, applies):
        settings |= cases.get(case, {})
    return settings


def read_changes(path: Path, algorithm: str, clinic: Clinic) -> dict[str, Any]:
    """A TOML file with the keys of one algorithm, bare or laid out as in `settings.toml`."""
    try:
        table = tomllib.loads(decode(read_bytes(path, 10**6), str(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    tables = {name: table.pop(name) for name in BOOKING_OF if isinstance(table.get(name), dict)}
    if tables and algorithm not in tables:
        raise InputError(f"{path}: has settings for {', '.join(tables)}, and none for {algorithm}; pass --algo")
    if not (changes := table | tables.get(algorithm, {})):
        raise InputError(f"{path}: holds no settings")
    try:
        return _on_clinic(changes, algorithm, clinic)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def changed(
    settings: dict[str, Any], changes: Mapping[str, Any], algorithm: str, clinic: Clinic, source: str
) -> dict[str, Any]:
    """`changes` has the tables `model` and `network`, or dotted keys. `source` is for messages."""
    result, kinds = copy.deepcopy(settings), _kinds(algorithm, clinic)
    shipped = _on_clinic(tomllib.loads(SETTINGS.read_text())[algorithm], algorithm, clinic)
    flat: dict[str, Any] = {}
    for key, value in changes.items():
        is_table = key in ("model", "network") and isinstance(value, dict)
        flat |= {f"{key}.{name}": inner for name, inner in value.items()} if is_table else {key: value}
    for key, value in flat.items():
        if key not in kinds and (key, value) in shipped.items():  # as in a copy of ours; this learner has no use for it
            continue
        if key not in kinds:
            raise InputError(f"{source}: {algorithm} has no setting '{key}' on this clinic; {suggest(key, kinds)}")
        try:
            whole = int(value) if isinstance(value, float) and value.is_integer() else value  # such as 3e6
            checked = TypeAdapter(kinds[key]).validate_python(whole, strict=True)
        except ValidationError as invalid:
            raise InputError(f"{source}: {key} = {value!r:.60}: {invalid.errors()[0]['msg'].lower()}") from None
        table, _, name = key.rpartition(".")
        (result[table] if table else result)[name] = checked
    if "model.batch_size" in flat:
        if "minibatches" in flat:
            raise InputError(f"{source}: give model.batch_size or minibatches, not both")
        result.pop("minibatches", None)
    return result


def _kinds(algorithm: str, clinic: Clinic) -> dict[str, Any]:
    if algorithm not in ALGORITHMS:
        own = PLACING if places_singly(clinic, BOOKING_OF[algorithm]) else SEARCHING
        return STAGES | VALUES | own | (DRIFT if clinic.drift else {})
    takes, parts = inspect.signature(ALGORITHMS[algorithm]).parameters, Literal["pi", "vf"]
    kinds = STAGES | DEEP | {f"model.{name}": kind for name, kind in MODEL.items() if name in takes}
    if algorithm == "sac":
        kinds["model.ent_coef"] |= Annotated[str, Field(pattern=r"^auto(_\d*\.?\d*[1-9]\d*)?$")]
        kinds.pop("model.n_steps", None)  # there it means multi-step returns
        return kinds | {"network.net_arch": LAYERS}
    if algorithm == "maskable-ppo":
        del kinds["network.log_std_init"], kinds["priced"]
    return kinds | ON_POLICY | {"network.net_arch": LAYERS | dict[parts, LAYERS]}  # type: ignore[valid-type]
