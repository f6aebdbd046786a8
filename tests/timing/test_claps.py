import numpy as np
import pytest

from clapping import RATE, clapping, sound_of
from kinefuse import solve
from kinefuse.simulate.imu import SUITS, record
from kinefuse.timing.claps import claps_in_sound, claps_in_take, matched
from support import performance

CLAPS = (7.0, 7.6, 8.7)


@pytest.mark.parametrize("source", ["suit", "animation"])
def test_claps_line_a_noisy_sound_up_within_a_frame(source):
    if source == "suit":
        take = record(clapping(CLAPS), SUITS[11], 1)
        claps = claps_in_take(solve(take).motion, {take.placement[one.source]: one for one in take.measurements})
    else:
        claps = claps_in_take(clapping(CLAPS).at_rate(30), {})
    assert np.allclose(np.sort(claps.time), CLAPS, atol=1 / 60)
    heard = claps_in_sound(sound_of(np.add(CLAPS, -5.123), 5, knocks=(0.5, 1.1, 3, 4.4)), RATE)
    match = matched(claps, heard)
    assert abs(match.offset - 5.123) < 1 / 60 and not match.doubtful


def test_one_clap_takes_the_loudest_sound_and_a_rival_is_told():
    claps = claps_in_take(clapping([7.0]), {})
    match = matched(claps, claps_in_sound(sound_of([1.5], 3, knocks=[0.5]), RATE))
    assert abs(match.offset - 5.5) < 1 / 60 and not match.doubtful
    assert matched(claps, claps_in_sound(sound_of([0.5, 1.5], 3), RATE)).doubtful


def test_a_walk_a_voice_and_silence_hold_no_clap():
    assert not len(claps_in_take(performance(10.0), {}).time)
    assert not any(len(claps_in_sound(signal, RATE).time) for signal in (sound_of([], 2), np.zeros(999), np.zeros(0)))
