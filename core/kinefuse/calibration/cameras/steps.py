"""The steps of setting cameras up, as the command line and Blender offer them. Each gives a new set-up."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from kinefuse.arrays import Array
from kinefuse.calibration.cameras.extrinsics import place_cameras
from kinefuse.calibration.cameras.intrinsics import REGION_GRID, BoardCoverage, calibrate_lens
from kinefuse.calibration.cameras.tag_layout import place_by_reference, survey_body
from kinefuse.errors import KinefuseError
from kinefuse.vision.boards import Board, BoardDetector, Spots
from kinefuse.vision.camera import Camera
from kinefuse.vision.detection import require_size
from kinefuse.vision.feeds import is_device, is_realsense, lasting, open_feed
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.feeds.multi import Guide, watch
from kinefuse.vision.preview import Preview
from kinefuse.vision.setup import RigidBody, Setup, Tag, require_name
from kinefuse.vision.tags import TagDetector

LENS_SECONDS, PLACES_SECONDS, REFERENCE_SECONDS, BODY_SECONDS = 180.0, 40.0, 2.0, 20.0

_Finder = Callable[[Array], Spots | None]  # searches a grey picture; each camera's thread needs its own


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a step did."""

    setup: Setup
    text: str
    figures: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def lens(setup: Setup, guide: Guide, name: str, source: str, board: Board, size: tuple[int, int] | None) -> Outcome:
    """Add a camera, or calibrate its lens again. A RealSense brings its maker's calibration, and needs no board."""
    require_name(name)
    setup = replace(setup, sources={**setup.sources, name: lasting(source)})
    if is_realsense(source):
        with open_feed(source, size) as feed:
            assert feed.lens
            return Outcome(setup.with_cameras(replace(feed.lens, name=name)), f"{name} has its maker's calibration.")
    detector, coverages = BoardDetector(board), list[BoardCoverage]()

    def look(frame: Frame, preview: Preview | None) -> None:
        if not coverages:
            coverages.append(BoardCoverage(board, frame.size))
        coverage = coverages[0]
        if frame.size != coverage.size:
            raise KinefuseError(f"The pictures in {source} differ in size. Keep those of one size only.")
        if spots := detector.find(frame.grey):
            coverage.add(spots)
        if preview:
            preview.show(frame, spots=spots.pixels if spots else (), missing=(coverage.regions < 2)[REGION_GRID])

    def state(_: float) -> tuple[float, str]:
        return (coverages[0].progress, coverages[0].advice()) if coverages else (0.0, "")

    watch({name: (source, size, look)}, LENS_SECONDS, guide, state)
    found = calibrate_lens(name, coverages[0] if coverages else BoardCoverage(board, (1, 1)))
    camera, warnings = found.camera, found.warnings
    if size and size != camera.size and is_device(source):
        warnings += ("{} gives {}×{} pixels, and is calibrated for those.".format(name, *camera.size),)
    text = f"Calibrated {name}'s lens from {found.views} views, to {found.error:.2f} pixels."
    return Outcome(setup.with_cameras(camera), text, {"error": found.error, "views": found.views}, warnings)


def places(setup: Setup, guide: Guide, sources: Mapping[str, str], board: Board, *, lenses: bool = False) -> Outcome:
    """Place the fixed cameras relative to each other. With `lenses`, those are refined as well."""
    cameras = sorted(_chosen(setup, sources), key=lambda camera: not camera.placed)
    advice = "Carry the board slowly through the room, tilted so that two cameras see it at once."
    footage = _film(setup, guide, cameras, sources, lambda: BoardDetector(board).find, PLACES_SECONDS, advice)
    placed = place_cameras(cameras, board, footage, refine_lenses=lenses)
    early = min(0, *(camera.delay for camera in placed.cameras))
    setup = setup.with_cameras(*(replace(camera, delay=camera.delay - early) for camera in placed.cameras))
    text = f"Placed {len(cameras)} cameras from {placed.views} views, to {placed.error:.2f} pixels."
    figures = {"error": placed.error, "errors": placed.errors, "views": placed.views, "kept": placed.kept}
    floating = () if cameras[0].placed else ("Now set the reference tag, which says where the floor is.",)
    return Outcome(setup, text, figures, placed.warnings + floating)


def reference(setup: Setup, guide: Guide, sources: Mapping[str, str], number: int, size: float) -> Outcome:
    """Make a tag on the floor the world's origin."""
    tag = Tag(number, size)
    setup, cameras = replace(setup, reference=tag), _chosen(setup, sources)
    finder, advice = _tag_finder(setup, [tag]), "Keep the reference tag in view."
    placed = place_by_reference(cameras, tag, _film(setup, guide, cameras, sources, finder, REFERENCE_SECONDS, advice))
    heights = ", ".join(f"{camera.name} is {camera.position[2]:.2f} m above the floor" for camera in placed)
    positions = {camera.name: camera.position.round(4).tolist() for camera in placed}
    return Outcome(setup.with_cameras(*placed), f"Tag {number} is the origin: {heights}.", {"positions": positions})


def body(
    setup: Setup,
    guide: Guide,
    sources: Mapping[str, str],
    name: str,
    numbers: Sequence[int],
    size: float,
    imu: str | None,
) -> Outcome:
    """Add a rigid body. Where it has several tags, it is watched while it is turned, to learn where they sit."""
    if not numbers:
        raise KinefuseError(f"{name} has no tag. Give the number of each tag on it.")
    tags = tuple(Tag(number, size) for number in numbers)
    setup = setup.with_body(name, RigidBody(tags, imu))
    if len(tags) == 1:
        return Outcome(setup, f"Added {name}, with tag {numbers[0]}.")
    cameras, advice = _chosen(setup, sources), f"Turn {name} slowly near a camera, to show neighbouring tags together."
    footage = _film(setup, guide, cameras, sources, _tag_finder(setup, tags), BODY_SECONDS, advice)
    tags, error = survey_body(name, cameras, tags, footage)
    text = f"Added {name}, and measured its {len(tags)} tags to {error:.2f} pixels."
    return Outcome(setup.with_body(name, RigidBody(tags, imu)), text, {"error": error})


def _chosen(setup: Setup, sources: Mapping[str, str]) -> list[Camera]:
    for name in sources:
        setup.camera(name)
    if not setup.fixed:
        raise KinefuseError("The set-up has no camera that stands in the room. Calibrate a camera's lens first.")
    return list(setup.fixed.values())


def _tag_finder(setup: Setup, tags: Iterable[Tag]) -> Callable[[], _Finder]:
    numbers = {tag.number for tag in tags}

    def find(detector: TagDetector, grey: Array) -> Spots | None:
        found = detector.find(grey)
        counts = Counter(number for number, _ in found)
        own = sorted(number for number in numbers if counts[number] == 1)
        corners = [4 * number + np.arange(4) for number in own]
        return Spots(np.concatenate(corners), np.vstack([dict(found)[number] for number in own])) if own else None

    return lambda: partial(find, TagDetector(setup.family))


def _film(
    setup: Setup,
    guide: Guide,
    cameras: Sequence[Camera],
    sources: Mapping[str, str],
    finder: Callable[[], _Finder],
    seconds: float,
    advice: str,
) -> dict[str, list[tuple[float, Spots]]]:
    footage: dict[str, list[tuple[float, Spots]]] = {camera.name: [] for camera in cameras}

    def look(camera: Camera, find: _Finder, frame: Frame, preview: Preview | None) -> None:
        require_size(camera, frame)
        if spots := find(frame.grey):
            footage[camera.name].append((frame.time, spots))
        if preview:
            preview.show(frame, spots=spots.pixels if spots else ())

    def state(passed: float) -> tuple[float, str]:
        blind = [name for name, found in footage.items() if not found]
        return passed, f"{advice} Not yet seen by {', '.join(blind)}." if blind else advice

    feeds = {one.name: (setup.source(one.name, sources), one.size, partial(look, one, finder())) for one in cameras}
    watch(feeds, seconds, guide, state)
    return footage
