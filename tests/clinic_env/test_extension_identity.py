"""When two extensions count as the same."""

import subprocess
import sys

import pytest

from clinic_env import Extension, load_clinic
from clinic_env.extensions import Breakdowns, Cancellations
from clinic_env.simulation.identity import Identity, difference

SOURCE = '''
import dataclasses, functools, logging, threading
import numpy as np
from clinic_env import Extension

CONSTANT = 10
UNREAD = 11
SEEN = []
LOCK = threading.Lock()

@dataclasses.dataclass(slots=True)
class Slotted:
    rate: float

@functools.cache
def scaled(value, factor=12):
    return value * factor

def closing_over(value):
    return lambda: value

class Mine(Extension):
    """Says something."""

    prices = {"rent": 13}

    def __init__(self):
        self.plain = 14
        self._private = {"b", "a", 15}
        self.partial = functools.partial(scaled, factor=16)
        self.reads = lambda: CONSTANT
        self.slotted = Slotted(17)
        self.closure = closing_over(18)
        self.table = np.r_[np.zeros(777), 19, np.zeros(777)]
        self.itself = self

    def __repr__(self):
        return "Mine()"

    def start_day(self, day):  # a comment
        with LOCK:
            SEEN.append(day)
        logging.getLogger("mine").info([np.exp(each) + 20 for each in day.queue])
'''


def defined_by(source):
    module = {"__name__": "__main__"}
    exec(source, module)
    return module


def identity(source):
    return Identity.of(defined_by(source)["Mine"]())


@pytest.mark.parametrize("number", ["10", "12", "13", "14", "15", "16", "17", "18", "19", "20"])
def test_a_value_counts_wherever_it_is_kept_and_whether_or_not_it_is_written_as_a_float(number):
    before = identity(SOURCE)
    assert "has been edited" in difference([before], [identity(SOURCE.replace(number, "99"))])
    assert difference([before], [identity(SOURCE.replace(number, f"{number}.0"))]) is None


@pytest.mark.parametrize(
    ("old", "new"),
    [("UNREAD = 11", "UNREAD = 99\n\n"), ("a comment", "another"), ("Says something", "Says more"), ("[]", "[1, 2]")],
)
def test_what_cannot_change_an_episode_does_not_count(old, new):
    assert identity(SOURCE).is_same(identity(SOURCE.replace(old, new)))


@pytest.mark.parametrize(
    "source",
    [
        "import my_rates\nclass Mine(Extension):\n    def observe(self): return [my_rates.rate()]",
        "class Mine(Extension):\n    def observe(self):\n        from my_rates import rate\n        return [rate()]",
    ],
)
def test_the_users_other_files_count(tmp_path, monkeypatch, source):
    def with_rate(rate):
        (tmp_path / "my_rates.py").write_text(f"def rate(): return {rate}")
        monkeypatch.syspath_prepend(tmp_path)
        found = identity(f"from clinic_env import Extension\n{source}")
        del sys.modules["my_rates"]
        return found.digest

    assert with_rate("0.5") == with_rate("0.50") != with_rate("0.125")


@pytest.mark.slow
def test_another_process_finds_the_same_digest():
    program = f"{SOURCE}\nfrom clinic_env.simulation.identity import Identity\nprint(Identity.of(Mine()).digest)"
    found = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert found.stdout.strip() == identity(SOURCE).digest


@pytest.mark.parametrize("digest", ["", "0123456789abcdef", "cpython-27:0123456789abcdef"])
def test_without_a_digest_of_this_python_the_settings_decide(digest):
    stored = Identity.from_record({"settings": repr(Cancellations(cost=1)), "digest": digest})
    assert stored.is_same(Identity.of(Cancellations(cost=1.0)))
    assert not stored.is_same(Identity.of(Cancellations(cost=1.05)))


def test_the_order_of_the_calls_counts():
    one, other = Identity.of(Cancellations()), Identity.of(Breakdowns())
    assert "in another order" in difference([one, other], [other, one])
    assert difference([one], [other, one], others_may_join=True) is None


class HoldsAClinic(Extension):
    def __init__(self, clinic):
        self.clinic = clinic


def test_an_extension_that_holds_a_clinic_keeps_the_digest_from_before_targets_were_kept():
    old = load_clinic("targets")
    del vars(old)["scaled"]
    for patients in old.outpatient:
        del vars(patients)["target_days"]
        patients.model_fields_set.remove("target_days")
    clinics = [old, load_clinic("targets"), load_clinic("targets", {"demand_scale": 2})]
    before, now, scaled = (Identity.of(HoldsAClinic(clinic)).digest for clinic in clinics)
    assert before == now != scaled
