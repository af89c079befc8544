"""Files of cuts: no damage and no edit raises the bound."""

import json
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy

from clinic_env import InputError, load_clinic
from solvers import optimum, read_cuts, sddp
from solvers.multistage.cuts import Progress

from cases import ROOT

TINY = load_clinic("tiny")


@pytest.fixture(scope="module")
def cuts():
    return sddp(TINY, iterations=12)


@pytest.fixture
def stored(tmp_path):
    def store(content):
        (tmp_path / "cuts").write_bytes(content if isinstance(content, bytes) else safetensors.numpy.save(content))
        return tmp_path / "cuts"

    return store


def arrays_of(cuts, version=2, **header):
    arrays = {name: array.copy() for name, array in safetensors.numpy.load(cuts.to_bytes()).items()}
    if version == 1:
        del arrays["sha256"]
    text = json.dumps(json.loads(arrays["header"].tobytes()) | {"format_version": version} | header)
    return arrays | {"header": np.frombuffer(text.encode(), np.uint8)}


@pytest.mark.parametrize("version", [1, 2])
def test_an_intact_file_gives_its_cuts_and_their_bound(cuts, stored, version):
    again = read_cuts(stored(arrays_of(cuts, version)))
    assert again.progress == cuts.progress
    np.testing.assert_array_equal(np.vstack(again.by_day), np.vstack(cuts.by_day))


def test_any_flipped_bit_is_noticed(cuts, stored):
    content = cuts.to_bytes()
    for place in np.random.default_rng(0).integers(8 * len(content), size=300):
        damaged = bytearray(content)
        damaged[place // 8] ^= 1 << place % 8
        with pytest.raises(InputError, match="cuts: "):
            read_cuts(stored(bytes(damaged)))


@pytest.mark.parametrize(
    ("version", "header", "message"),
    [
        (3, {}, "format_version 3"),
        (2, {"booking": "on_arrival"}, "checksum does not match"),
        (1, {"booking": "on_arrival"}, "do not fit"),
    ],
)
def test_an_edited_header_is_refused(cuts, stored, version, header, message):
    with pytest.raises(InputError, match=f"cuts: .*{message}"):
        read_cuts(stored(arrays_of(cuts, version, **header)))


def test_a_file_that_is_cut_short_is_refused(cuts, stored):
    with pytest.raises(InputError, match="not a file of cuts"):
        read_cuts(stored(cuts.to_bytes()[:-9]))


@pytest.mark.parametrize("known_intact", [True, False])
def test_a_recorded_bound_is_not_believed_even_under_a_checksum(cuts, stored, known_intact):
    boastful = replace(cuts, progress=(Progress(12, 1.0, 99.0),), known_intact=known_intact)
    found = read_cuts(stored(boastful.to_bytes())).lower_bound_per_day
    assert cuts.lower_bound_per_day * (1 - 1e-9) <= found < optimum(TINY).cost_per_day


@pytest.mark.parametrize("row", [0, 40])  # of the first day, and of a later one
def test_a_damaged_cut_without_a_checksum_never_raises_the_bound(cuts, stored, row):
    arrays = arrays_of(cuts, version=1)
    arrays["cuts"][row, 0] += 200
    damaged = read_cuts(stored(arrays))
    assert damaged.lower_bound_per_day == cuts.lower_bound_per_day

    more = sddp(TINY, iterations=20, start=damaged)
    assert (more.known_intact, more.progress[-1].iterations) == (True, 32)
    assert cuts.lower_bound_per_day < more.lower_bound_per_day < optimum(TINY).cost_per_day


def test_cuts_without_a_checksum_stay_until_new_ones_reach_their_bound(stored):
    old = read_cuts(stored(arrays_of(sddp(TINY, iterations=40), version=1)))
    stopped = read_cuts(stored(sddp(TINY, seconds=0, start=old).to_bytes()))
    assert (stopped.known_intact, stopped.lower_bound_per_day) == (False, old.lower_bound_per_day)
    np.testing.assert_array_equal(np.vstack(stopped.by_day), np.vstack(old.by_day))


def test_cuts_of_version_1_claim_no_bound_where_prices_lie_far_apart(stored):
    cuts = sddp(load_clinic(ROOT / "tests" / "faults" / "big-price.toml"), iterations=12)
    assert read_cuts(stored(arrays_of(cuts, version=1))).lower_bound_per_day == 0
    assert read_cuts(stored(cuts.to_bytes())).lower_bound_per_day == cuts.lower_bound_per_day > 0


@pytest.mark.parametrize(("name", "value"), [("cuts", 1e300), ("cuts", np.nan), ("progress", np.nan), ("progress", -1)])
def test_numbers_that_cannot_be_are_refused_without_a_checksum_too(cuts, stored, name, value):
    arrays = arrays_of(cuts, version=1)
    arrays[name][0, 2] = value
    with pytest.raises(InputError, match="damaged"):
        read_cuts(stored(arrays))
