import pickle

import pytest
from numpy.testing import assert_array_equal

from support import performance


@pytest.mark.parametrize("frames", [1, 3])
def test_a_pose_reaches_the_client_unchanged(frames):
    sent = performance()[2000 : 2000 + frames]
    received = pickle.loads(data := pickle.dumps(sent))
    assert len(data) < 4000 + 2000 * frames, "nothing but the pose travels"
    assert (received.body.height, received.body.lengths) == (sent.body.height, sent.body.lengths)
    for name in ("time", "root", "rotations", "contacts"):
        assert_array_equal(getattr(received, name), getattr(sent, name))
