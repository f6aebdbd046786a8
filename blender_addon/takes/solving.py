"""What a .blend stores of how a take is solved, and of what that gave."""

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from kinefuse.app import MAX_HEIGHT
from kinefuse.app.takes import Solving

FOUND = "FOUND"
POSES = [
    (FOUND, "Automatic", "kinefuse recognises it"),
    ("n", "Arms Hanging", "The N-pose: upright, with the palms to the thighs and the feet parallel"),
    ("t", "T-Pose", "Upright, with the arms straight out to the sides"),
    ("a", "A-Pose", "Upright, with the arms halfway down"),
    ("seated", "Seated", "On a chair, with the feet on the floor"),
]
TREADMILL = "The performer walks or runs on the spot, so their steps carry the character nowhere"


def pose_named(choice: str) -> str | None:
    """One of `POSES`, as the core takes it."""
    return None if choice == FOUND else choice


class ClipSolving:
    """A mix-in for a take in the list."""

    height: FloatProperty(
        name="Height (m)",
        min=0,
        max=MAX_HEIGHT - 0.01,
        step=1,
        description="The performer's height in this take. At 0, the one that was recorded, or else the one above",
    )
    start_pose: EnumProperty(
        name="Start Pose", items=POSES, description="The pose from which kinefuse learns how the trackers sit"
    )
    pose_time: FloatProperty(
        name="Pose Held At (s)", min=0, step=10, description="When that pose is held. At 0, the first time that it is"
    )
    person: IntProperty(
        name="Person",
        min=0,
        max=9,
        description="Who performs, by the number that Show Footage draws on the first video. At 0, kinefuse chooses",
    )
    treadmill: BoolProperty(name="Treadmill", description=TREADMILL)

    # What solving it last gave, and a digest of the options with which it did.
    seconds: FloatProperty(options={"HIDDEN"})
    warnings: StringProperty(options={"HIDDEN"})  # one a line
    refusal: StringProperty(options={"HIDDEN"})
    summarised: StringProperty(options={"HIDDEN"})

    def solving(self) -> Solving:
        """What the user has said about it."""
        height, time = round(self.height, 4) or None, round(self.pose_time, 3) or None
        return Solving(height, pose_named(self.start_pose), time, self.treadmill, self.person or None)
