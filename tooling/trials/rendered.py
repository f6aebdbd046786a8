"""Dance, turns and jumps from the shared clips, filmed on a mannequin, so that the truth is exact."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import ARMS, JOINT_NAMES, LEGS
from kinefuse.geometry.rotations import length
from kinefuse.simulate.clips import performance_of
from tooling.simulation.filming.mannequin import film
from tooling.simulation.keypoints import camera_for
from tooling.trials.suit_and_keypoints import placing
from tooling.yardstick import DATA

HEIGHT = 1.75


@dataclass(frozen=True)
class Shot:
    """A part of a clip, and where the camera stands."""

    label: str
    clip: str
    start: float
    end: float
    around: float  # rad to the left of the clip's front
    lead_in: bool = False  # whether an N-pose comes first, for a suit

    def performance(self) -> Motion:
        """From the clip's start, and so from before the camera's."""
        return performance_of(DATA / "clips" / f"{self.clip}.bvh", HEIGHT, self.end, lead_in=self.lead_in)

    def filmed(self) -> Motion:
        """What the video shows, on its clock."""
        motion = self.performance()
        motion = motion[motion.time >= self.start - 1e-6]
        return replace(motion, time=motion.time - self.start)

    def write_truth(self, path: Path) -> None:
        """For the yardstick."""
        motion = self.filmed()
        joints: dict[str, Any] = dict(zip(JOINT_NAMES, motion.positions().swapaxes(0, 1), strict=True))
        np.savez(path, t=motion.time, **joints)

    def render(self, video: Path) -> None:
        """Write the video."""
        motion = self.filmed()
        film(DATA / "rigs" / "human-male.glb", motion, camera_for(motion, video.stem, self.around, (960, 720)), video)


SHOTS = {
    "salsa": Shot("Salsa", "salsa", 2.4, 13.0, 1.0, lead_in=True),
    "leap": Shot("Ballet, with a turn and a leap", "05_20", 4.0, 8.5, 0.9),
    "jumps": Shot("Jumps with a turn", "01_01", 5.5, 11.5, -0.8),
    "kicks": Shot("Kicks", "martial", 0.3, 4.5, 0.6),
}


def _limbs(solved: Motion, truth: Motion) -> tuple[Array, Array]:
    """Both, as (frames, arms | legs, side, joints, 3) from the hips, at 30 frames a second."""
    time = np.arange(0, truth.time[-1], 1 / 30)
    got, true = solved.at_times(time), truth.at_times(time)
    joints, turn = np.array([ARMS, LEGS[:, :3]]), placing(got, true).rotation
    return got.body.positions(turn @ got.rotations)[:, joints], true.body.positions(true.rotations)[:, joints]


def swapped_frames(solved: Motion, truth: Motion) -> int:
    """In which the arms or the legs are nearer to the truth's other side."""
    got, true = _limbs(solved, truth)
    straight, crossed = (length(got - one).mean((2, 3)) for one in (true, true[:, :, ::-1]))
    return int((crossed < straight).any(1).sum())


def lost_speed(solved: Motion, truth: Motion) -> float:
    """The share of the wrists' and ankles' speed that is missing where they are fastest."""
    got, true = (length(np.diff(one[..., -1, :], axis=0)) for one in _limbs(solved, truth))
    fastest = true > np.percentile(true, 90)
    return float(1 - got[fastest].mean() / true[fastest].mean())
