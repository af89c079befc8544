import gymnasium
import numpy as np
import pytest
from PIL import ImageColor

from clinic_env import DayState, Schedule
from clinic_env.view.picture import RELEASED

from cases import TOY_DEMAND, toy


def after_a_day(mode, **changes):
    env = gymnasium.make("ClinicDay-v0", clinic=toy(**changes), demand=TOY_DEMAND, render_mode=mode)
    env.reset()
    env.step(Schedule([[[3, 1], [0, 0]]], [[2, 0]]))
    return env.render()


def test_the_text_shows_the_days_decisions_calendar_and_cost():
    lines = [" ".join(line.split()) for line in after_a_day("ansi").splitlines()]
    assert lines[0] == "Day 1 of 3: cost 221.00, so far 221.00"
    assert "all 1 4 2 1 0" in lines
    assert f"+1 {'*' * 18} 3/2 +1 released" in lines
    assert f"+2 {'*' * 6}{'.' * 6} 1/2" in lines
    assert lines[-1] == "queue on day 2: all 1: 1, all 2: 1"


def test_the_calendar_of_a_given_state_is_shown_until_the_next_reset():
    env = gymnasium.make("ClinicDay-v0", clinic=toy(), render_mode="ansi")

    def booked():
        return [word for word in env.render().split() if word.endswith("/2")]

    env.reset(options={"state": DayState(day=1, free_slots=[0, 1], queue=[[1, 0]])})
    assert booked() == ["2/2", "1/2"]
    env.step(Schedule([[[0, 1], [0, 0]]], [[0, 0]]))
    assert booked() == ["2/2", "2/2"]
    env.reset()
    assert booked() == ["0/2", "0/2"]


def test_a_name_cannot_steer_the_terminal():
    assert "\x1b" not in after_a_day("ansi", **{"outpatient.1.name": "\x1b[2J"})


def test_the_picture_frames_released_slots_in_the_calendar():
    def green_in_calendar(picture):
        return (picture[-170:] == ImageColor.getrgb(RELEASED)).all(axis=2).any()

    assert green_in_calendar(after_a_day("rgb_array"))
    no_release = {"capacity": 5, "slots.postponed": {"inpatient": 1, "emergency": 1}}
    assert not green_in_calendar(after_a_day("rgb_array", **no_release))


@pytest.mark.slow
@pytest.mark.parametrize(("env_id", "frames"), [("ClinicDay-v0", 4), ("ClinicRequest-v0", 9)])
def test_record_video_writes_a_frame_for_each_step(tmp_path, env_id, frames):
    from moviepy import VideoFileClip

    env = gymnasium.make(env_id, clinic=toy(), demand=TOY_DEMAND, render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "video"))
    env.reset(seed=0)
    while not env.step(env.action_space.sample())[2]:
        pass
    env.close()
    with VideoFileClip(next((tmp_path / "video").glob("*.mp4"))) as clip:
        pictures = list(clip.iter_frames())
    assert len(pictures) == frames
    assert not np.array_equal(pictures[0], pictures[-1])
