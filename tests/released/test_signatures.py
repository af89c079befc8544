"""No public name, parameter, method or attribute of any release is gone or has changed its meaning in a call."""

from pathlib import Path

import pytest

import clinic_env
from clinic_env import Ledger

import signatures

RELEASES = {path.parent.name: signatures.read_outlines(path) for path in Path(__file__).parent.glob("*/signatures.txt")}
NEED_TORCH = ("agents.training.vec_envs",)

# Changes that griffe reports, but that break no program.
HARMLESS = {
    # The default was "postponed". It is now the model's own rule, and "postponed" for a model of the daily env.
    "Predictor.__init__: Parameter default was changed (booking)",
    # Only a simulation makes a `Day`, from its own private parts.
    *(f"Day.__init__: Parameter was removed ({name})" for name in ("hooks", "place", "method")),
    *(f"Day.__init__: Parameter was added as required ({name})" for name in ("batch", "caller")),
}


def released_parts():
    for release in sorted(RELEASES):
        for part in RELEASES[release]:
            yield pytest.param(release, part, marks=[pytest.mark.slow] if part in NEED_TORCH else [])


def breaks_in(part, release="v2"):
    return signatures.breaks(RELEASES[release][part], signatures.outline(part))


@pytest.mark.parametrize(("release", "part"), list(released_parts()))
def test_programs_written_for_a_release_find_what_they_call(release, part):
    found = [line for line in breaks_in(part, release) if line not in HARMLESS]
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("planted", "reported"),
    [
        (lambda source="paper": None, "Parameter was removed (changes)"),
        (lambda clinic="paper", changes=None: None, "Parameter was removed (source)"),
        (lambda changes=None, source="paper": None, "Positional parameter was moved (source)"),
        (lambda source="paper", *, changes=None: None, "Parameter kind was changed (changes)"),
        (lambda source="tiny", changes=None: None, "Parameter default was changed (source)"),
        (lambda source, changes=None: None, "Parameter is now required (source)"),
        (lambda source="paper", changes=None, *, strict: None, "Parameter was added as required (strict)"),
    ],
)
def test_a_planted_change_of_parameters_is_found(monkeypatch, planted, reported):
    planted.__module__ = "clinic_env"
    monkeypatch.setattr(clinic_env, "load_clinic", planted)
    assert f"load_clinic: {reported}" in breaks_in("clinic_env")


def test_a_planted_loss_of_a_name_a_method_and_an_attribute_is_found(monkeypatch):
    class Smaller:
        def __init__(self, terms, slots, rows):
            self.terms = terms
            self.slots = slots

        totals = Ledger.totals

    monkeypatch.setattr(signatures, "PACKAGES", (*signatures.PACKAGES, __name__.partition(".")[0]))
    monkeypatch.setattr(clinic_env, "Ledger", Smaller)
    monkeypatch.setattr(clinic_env, "__all__", [name for name in clinic_env.__all__ if name != "Replay"])
    found = breaks_in("clinic_env")
    for lost in ("Replay", "Ledger.summary", "Ledger.rows"):
        assert f"{lost}: Public object was removed" in found
    assert not any(line.startswith(("Ledger.terms", "Ledger.totals", "Ledger.__init__")) for line in found)


def test_a_new_optional_parameter_is_no_break(monkeypatch):
    def planted(source="paper", changes=None, strict=False): ...

    planted.__module__ = "clinic_env"
    monkeypatch.setattr(clinic_env, "load_clinic", planted)
    assert not any(line.startswith("load_clinic") for line in breaks_in("clinic_env"))
