"""Nothing unchecked reaches compiled code, no edit meets stale machine code, and numba's private parts still work."""

import os
import re
import subprocess
import sys
import tomllib

import gymnasium
import joblib
import numba
import numpy as np
import pytest
from numba.core.errors import NumbaError
from packaging.requirements import Requirement
from packaging.version import Version

from baselines import BookingLimit, Policy4
from baselines.policy4 import Rule
from clinic_env import InputError, Replay, load_clinic, run_episodes
from clinic_env.engine import jit, numba_internals

from cases import ROOT, toy

IDS = ["ClinicDay-v0", "ClinicRequest-v0"]


@pytest.mark.parametrize("make", [*(lambda i=i: gymnasium.make(i) for i in IDS), lambda: gymnasium.make_vec(IDS[0], 2)])
@pytest.mark.slow
def test_an_env_mapped_read_only_plays_on(tmp_path, make):
    env = make()
    env.reset(seed=0)
    joblib.dump(env, tmp_path / "env")
    mapped, action = joblib.load(tmp_path / "env", mmap_mode="r"), env.action_space.sample()
    np.testing.assert_equal(mapped.step(action), env.step(action))
    np.testing.assert_equal(mapped.reset(seed=1), env.reset(seed=1))


@pytest.mark.parametrize("update", [{"days": 0}, {"queue_days": 9}, {"capacity": -5}])
def test_a_clinic_changed_behind_the_validator_is_refused(update):
    with pytest.raises(InputError, match=next(iter(update))):
        gymnasium.make(IDS[0], clinic=load_clinic().model_copy(update=update))


def test_a_replay_edited_after_it_was_checked_is_refused():
    replay = Replay(np.ones((1, 3, 3)))
    replay.paths[0, 1, 2] = -4
    with pytest.raises(InputError, match="holds -4"):
        gymnasium.make(IDS[0], clinic=toy(), demand=replay).reset()


def test_a_compiled_rule_refuses_a_clinic_that_it_was_not_made_for():
    tiny = load_clinic("tiny")
    for policy in (BookingLimit(tiny), Policy4(tiny)):
        for other in (load_clinic(tiny, {"days": 40}), "paper"):
            with pytest.raises(RuntimeError, match="was made for clinic 'tiny'"):
                run_episodes(other, policy)


def test_settings_of_the_wrong_size_are_refused():
    with pytest.raises(InputError, match=r"numbers in the shape \(1, 2\)"):
        BookingLimit(toy(), protection=[[1]])
    with pytest.raises(InputError, match="lead days from 1 to 2"):
        Policy4(toy(), Rule((0.0,), ((9,),)))


@pytest.mark.slow
def test_an_edit_in_another_folder_is_compiled_anew(tmp_path):
    (tmp_path / "mine" / "inner").mkdir(parents=True)
    header, rate = "from clinic_env.compiled import compiled\n", tmp_path / "mine" / "rate.py"
    (tmp_path / "mine" / "inner" / "loop.py").write_text(
        header + "from ..rate import rate\n@compiled\ndef loop(): return rate()"
    )

    def run(value):
        rate.write_text(f"{header}@compiled\ndef rate(): return {value}")
        script = "from mine.inner.loop import loop; print(loop(), sum(loop.stats.cache_hits.values()))"
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()

    assert [run(1), run(22)] == [["1", "0"], ["22", "0"]]
    assert list((tmp_path / "mine" / "inner").rglob("*.nbi"))


def test_a_compiled_function_cannot_allocate_and_a_direct_call_skips_the_dispatcher():
    def allocate():
        return np.zeros(3).sum()

    def double(values):
        return 2 * values[0]

    assert numba.njit(allocate)() == 0
    with pytest.raises(NumbaError):
        jit.compiled(allocate)()
    assert jit.direct(jit.compiled(double))(np.array([21])) == 42


@pytest.mark.parametrize("module", ["mine", "clinic_env.engine"])
def test_a_negative_index_counts_from_the_end_in_every_module(module):
    def pick(values, index):
        return values[index]

    pick.__module__ = module
    assert numba.njit(**jit.LOOP)(pick)(np.array([10, 20, 30])[1:], -1) == 30


def test_the_tested_numba_has_all_the_private_parts_that_save_time():
    assert numba_internals.without_reference_counts()
    assert numba_internals.loop_compiler()
    assert numba_internals.step_compiler()


@pytest.mark.slow
def test_without_numbas_private_parts_an_episode_is_the_same(tmp_path):
    play = (
        "import gymnasium; env = gymnasium.make('clinic_env:ClinicDay-tiny-v0'); env.reset(seed=0)\n"
        "print([env.step([0.5] * env.action_space.shape[0])[1] for _ in range(5)])\n"
        "from clinic_env.engine import jit; print(sorted({'_nrt', 'pipeline_class'} & {*jit.LOOP, *jit.STEP}))"
    )
    # numba's own modules have imported these by now, so only we find them gone.
    remove = (
        "import numba.core.codegen, numba.core.compiler, numba.core.cpu, sys, types\n"
        "real = {name: sys.modules[name] for name in ('numba.core.compiler', 'numba.core.codegen', 'numba.core.cpu')}\n"
        "sys.modules.update({name: types.ModuleType(name) for name in real})\n"
        "import clinic_env; sys.modules.update(real)\n"
    )
    own_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with_them = subprocess.check_output([sys.executable, "-c", play], text=True).splitlines()
    without = subprocess.check_output([sys.executable, "-c", remove + play], text=True, env=own_cache).splitlines()
    assert without == [with_them[0], "[]"]
    assert with_them[1] == "['_nrt', 'pipeline_class']"


def test_pyomo_is_allowed_up_to_the_tested_version_alone_as_we_use_its_preview_interface():
    tested = Version(re.search("^pyomo==(.*)", (ROOT / "constraints.txt").read_text(), re.MULTILINE)[1])
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (allowed,) = (each.specifier for each in map(Requirement, project["dependencies"]) if each.name == "pyomo")
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed
