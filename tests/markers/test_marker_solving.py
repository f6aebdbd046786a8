from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from filmed import OPTICS, PLATE, error, kinds, lone, marker, plate, shot, swapped, wandering
from kinefuse import KinefuseError
from kinefuse.geometry.rotations import Z, about, from_rotvec, length
from kinefuse.markers import tracer
from kinefuse.markers.layout import Layout, MarkerCluster
from kinefuse.markers.pipeline import solve_markers
from kinefuse.measurements import ImuSamples, PoseSamples, Sightings
from kinefuse.simulate.optics import MarkerCarrier, Optics, Stage, film
from kinefuse.simulate.outfits import MARKER
from kinefuse.simulate.scenarios import any_way_up, cube
from kinefuse.simulate.splines import Trajectory
from kinefuse.takes.take import Take
from kinefuse.vision.setup import RigidBody as TaggedBody
from kinefuse.vision.setup import Setup, Tag
from support import degrees_apart, shared, simulated


def changed(take, kind, change):
    return replace(take, observations=tuple(change(one) if isinstance(one, kind) else one for one in take.observations))


def test_fusing_beats_the_cameras_and_bridges_700_ms():
    stage = lone(4)
    take = shot(stage, [("a", 2.6, 3.3)])
    cameras, lagged, batch = (solve_markers(take, method) for method in ("cameras", "fixed-lag", "batch"))
    assert 0.8 < error(cameras, stage, "a", 0, 2.5) < 1.2
    assert error(batch, stage, "a", 0, 2.5) < 0.25 < error(lagged, stage, "a", 0.7, 2.5) < 0.42
    assert np.isnan(error(cameras, stage, "a", 2.6, 3.3))
    assert error(batch, stage, "a", 2.6, 3.3) < 0.9
    assert error(lagged, stage, "a", 2.6, 3.3) < 25
    assert error(lagged, stage, "a", 3.34, 3.44) < 0.5
    assert not batch.findings
    samples = batch.markers["a"]
    expected = np.sqrt(np.einsum("fii->f", samples.covariance))
    assert 0.5 < np.median(length(samples.position - stage.points(samples.time)[:, 0]) / expected) < 1.5
    turned = stage.targets[0].path.at(samples.time)[1]
    assert degrees_apart(samples.rotation, turned @ turned[0].T).max() < 0.45


def test_the_fixed_lag_smoother_uses_no_future():
    take = shot(lone(1.2))
    early = replace(take, observations=tuple(one.select(one.time < 1) for one in take.observations))
    whole, part = (solve_markers(one, "fixed-lag").positions("a")[:190] for one in (take, early))
    assert np.isfinite(whole[140:]).all()
    assert_allclose(whole, part, atol=1e-9)


def test_the_fixed_lag_smoother_starts_from_rest_with_any_heading():
    path = lone(4).targets[0].path
    slowed = np.cumsum(np.clip(np.arange(401) / 100 - 1.2, 0, 0.4) / 0.4) / 100
    stage = Stage([MarkerCarrier("a", Trajectory(100, *path.at(slowed)), {"a": np.zeros(3)}, any_way_up(5))])
    solution = solve_markers(shot(stage, [("a", 3.2, 3.9)]), "fixed-lag")
    assert error(solution, stage, "a", 0, 3.1) < 1
    assert error(solution, stage, "a", 3.2, 3.9) < 5


@pytest.mark.parametrize("start", [0, 0.4])
def test_the_fixed_lag_smoother_takes_an_imu_that_jitters_and_starts_late(start):
    def spoil(imu):
        return replace(imu, time=imu.time + np.random.default_rng(0).normal(0, 5e-6, len(imu))).select(imu.time > start)

    solution = solve_markers(changed(shot(lone(2)), ImuSamples, spoil), "fixed-lag")
    assert error(solution, lone(2), "a", 1.5) < 0.5 and not solution.findings


def test_the_fixed_lag_smoother_takes_cameras_that_do_not_expose_together():
    def staggered(camera, time):
        return Sightings(f"{camera.name}/a", time, camera.project(lone(2).points(time)[:, 0]), 0.25)

    take = shot(lone(2), optics=(optics := Optics.around(4, linear=False)))
    seen = [staggered(camera, np.arange(0.23 * n, 60) / 30) for n, camera in enumerate(optics.cameras)]
    solution = solve_markers(replace(take, observations=(*seen, take.observations[-1])), "fixed-lag")
    assert error(solution, lone(2), "a", 1, 1.9) < 0.2


def test_markers_in_sight_keep_their_track_when_their_body_has_no_pose():
    stage = Stage([plate("p", 6, count=3, imu=False)])
    solution = solve_markers(shot(stage, [("p0", 1, 4.5), ("p1", 1, 4.5), ("p2", 1, 7)]))
    assert error(solution, stage, "p0", 4.6) < 1.2


def test_a_single_camera_helps_although_it_fixes_no_point():
    stage = lone(5)
    blind, helped = (solve_markers(shot(stage, [("a", 1, 4, *spared)])) for spared in ([], [0]))
    assert error(helped, stage, "a", 1, 4) < error(blind, stage, "a", 1, 4) / 2


def test_a_poor_imu_on_a_late_clock_with_lost_samples_still_bridges():
    def spoil(imu):
        values = imu.values * (1.02, 0.98, 1, 1.02, 1, 0.98) + (0.3, -0.2, 0.25, 0.4, -0.3, 0.5)
        return replace(imu, time=imu.time + 0.073, values=values).select((imu.time < 1) | (imu.time > 1.15))

    stage = lone(5)
    solution = solve_markers(changed(shot(stage, [("a", 3, 3.7)]), ImuSamples, spoil))
    assert error(solution, stage, "a", 0, 3) < 0.27
    assert error(solution, stage, "a", 3, 3.7) < 0.9


def test_noise_that_is_understated_and_reflections_do_no_harm():
    random = np.random.default_rng(1)

    def spoil(seen):
        wild = (random.random((len(seen), 1)) < 0.05) * random.normal(0, 2000, (len(seen), 1))
        return replace(seen, values=seen.values + wild, noise=0.3)

    solution = solve_markers(changed(shot(lone()), Sightings, spoil))
    assert error(solution, lone(), "a") < 0.19
    assert kinds(solution) == {("outliers", "a")}


def test_the_papers_large_noise_is_cut_tenfold():
    stage = cube(3, 1)
    take = film(stage, replace(Optics.around(), noise=300), 1)
    assert error(solve_markers(take), stage, MARKER) < error(solve_markers(take, "cameras"), stage, MARKER) / 10


def test_cameras_that_do_not_expose_together():
    stage, observations = lone(), []
    optics = replace(Optics.around(3, linear=False), rate=180.0)
    for one in (take := shot(stage, optics=optics)).observations:
        observations.append(one.select(slice(len(observations), None, 3)) if isinstance(one, Sightings) else one)
    assert error(solve_markers(replace(take, observations=tuple(observations))), stage, "a", 0.1, 2.9) < 0.38


def test_chapters_of_a_long_take_join_without_a_step(monkeypatch):
    monkeypatch.setattr(tracer, "CHAPTER", 2.0)
    monkeypatch.setattr(tracer, "OVERLAP", 1.0)
    assert error(solve_markers(shot(lone(4), [("a", 1.8, 2.3)])), lone(4), "a") < 0.24


@pytest.mark.parametrize(("imu", "count", "within"), [(False, 4, 1.5), (True, 4, 0.5), (True, 2, 1)])
def test_markers_on_one_body_support_each_other(imu, count, within):
    stage = Stage([plate("p", imu=imu, count=count)])
    solution = solve_markers(shot(stage, [("p1", 0.5, 2.5)]))
    assert error(solution, stage, "p1", 0.5, 2.5) < within
    assert not solution.findings
    assert list(solution.bodies) == ["p"]


def test_a_given_shape_gives_the_body_its_own_frame():
    stage = Stage([plate("p", 1)])
    layout = Layout(bodies={"sword": MarkerCluster({f"p{n}": offset for n, offset in enumerate(PLATE)})})
    sword = solve_markers(shot(stage), layout=Layout.from_json(layout.to_json(), "")).bodies["sword"]
    position, rotation = stage.targets[0].path.at(sword.time)
    assert length(sword.position - position).max() < 0.0006
    assert degrees_apart(sword.rotation, rotation).max() < 0.38


def test_a_joint_holds_a_limb_that_is_long_out_of_sight():
    upper, swing = marker("upper", 7), marker("lower", 7, 2)
    elbow = upper.path.position + upper.path.rotation @ (0, 0, -0.15)
    lower = replace(swing, path=replace(swing.path, position=elbow), markers={"lower": np.array([0.02, 0, -0.15])})
    stage = Stage([upper, lower], joints=[("upper", "lower")])
    take = shot(stage, [("lower", 2, 6.5)])
    joined, alone = (error(solve_markers(take, layout=one), stage, "lower", 2, 6.5) for one in (None, Layout()))
    assert joined < min(alone / 2, 3)


def test_bodies_that_share_no_point_are_not_joined():
    stage = Stage([marker("a", 2), marker("b", 2, 2)], joints=[("a", "b")])
    assert kinds(solve_markers(shot(stage))) == {("setup", "a")}


def test_a_bumped_camera_is_found_and_corrected():
    stage, (first, *others) = Stage([marker("a"), marker("b", 3, 2, centre=(1, -1, 0.6))]), OPTICS.cameras
    bumped = replace(
        first,
        position=first.position + np.array([0.01, 0, -0.01]),
        rotation=from_rotvec(np.array([0.004, -0.006, 0.005])) @ first.rotation,
    )
    take = shot(stage, optics=replace(OPTICS, calibrated=[bumped, *others]))
    solution = solve_markers(take)
    assert kinds(solution) == {("cameras", "Camera_1.x")}
    assert error(solution, stage, "a") < 0.21
    points = stage.points(solution.clock)[:, 0]
    refined = solution.cameras["Camera_1.x"].project(solution.positions("a"))[:, 0]
    assert np.abs(bumped.project(points) - first.project(points))[:, 0].mean() > 30
    assert np.abs(refined - first.project(points)[:, 0]).mean() < 0.32
    assert ("cameras", "The cameras") in kinds(solve_markers(take, "cameras"))


@pytest.mark.parametrize(
    ("targets", "hidden"),
    [
        ([marker("a", imu=False), marker("b", 3, 2, imu=False)], False),
        ([marker("a"), marker("b", 3, 2)], True),
        ([plate("p", count=3)], True),
    ],
    ids=["by their jumps", "by their IMUs", "by their distances"],
)
def test_swapped_names_are_reported_and_put_right(targets, hidden):
    stage = Stage(targets)
    a, b = stage.markers[:2]
    gaps = [(name, start, start + 0.2) for name in (a, b) for start in (0.9, 2.1)] * hidden
    solution = solve_markers(swapped(shot(stage, gaps), a, b, 1, 2.2))
    assert {("swapped", a), ("swapped", b)} <= kinds(solution)
    assert max(error(solution, stage, name, 1.15, 2.05) for name in (a, b)) < 0.4
    assert all(
        0.9 < start < 1.2 and 2 < end < 2.3
        for one in solution.findings
        if one.kind == "swapped"
        for start, end in one.spans
    )


@pytest.mark.parametrize("rate", [30.0, 60.0])
def test_swapped_names_are_put_right_where_an_imu_fills_in_between_slow_cameras(rate):
    stage = Stage([marker("a"), marker("b", 3, 5)])  # half a metre apart at both ends, which is a jump even at 30 Hz
    solution = solve_markers(swapped(shot(stage, optics=replace(OPTICS, rate=rate)), "a", "b", 1, 2.2))
    assert kinds(solution) == {("swapped", "a"), ("swapped", "b")}
    assert max(error(solution, stage, name) for name in "ab") < 0.4


@pytest.mark.parametrize("method", ["batch", "cameras"])
def test_bare_markers_that_swap_out_of_sight_are_put_right_or_at_least_reported(method):
    stage = Stage([marker("a", 2, imu=False), marker("b", 2, 2, imu=False)])
    short, long = (shot(stage, [(name, 1 - gap, 1 + gap) for name in "ab"]) for gap in (0.03, 0.17))
    for take in (short, long):
        solution = solve_markers(swapped(take, "a", "b", 1, 9), method)
        assert ("swapped", "a") in kinds(solution)
        assert take is long or error(solution, stage, "a", 1.1) < 1.2
        assert ("swapped", "a") not in kinds(solve_markers(take, method))


def test_a_marker_that_leaves_its_body_is_reported_and_overruled():
    stage = Stage([plate("p"), marker("x", 3, 4, imu=False, centre=(1, 1, 1))])
    take = swapped(
        shot(stage, [(name, start, start + 0.3) for name in ("p3", "x") for start in (0.8, 2)]), "p3", "x", 1, 2.1
    )
    solution = solve_markers(
        replace(take, observations=tuple(one for one in take.observations if one.source[-1] != "x"))
    )
    assert ("stray", "p3") in kinds(solution)
    assert error(solution, stage, "p3") < 0.4


@pytest.mark.parametrize("method", ["batch", "fixed-lag"])
def test_another_markers_imu_is_reported(method):
    take, other = shot(lone(1.4)), shot(lone(1.4, 7))
    solution = solve_markers(replace(take, observations=(*take.observations[:-1], other.observations[-1])), method)
    assert ("misfit", "a") in kinds(solution)
    assert error(solution, lone(1.4), "a") < 1.2, "no worse than the cameras alone"


def test_markers_that_are_never_seen_or_seen_from_one_place_get_no_track():
    stage = Stage([marker(name, 1, seed) for seed, name in enumerate("abc")])
    solution = solve_markers(shot(stage, [("b", 0, 2), ("c", 0, 2, 3)]))
    assert kinds(solution) == {("unseen", "b"), ("degenerate", "c")}
    assert list(solution.markers) == ["a"]
    assert "b is never seen" in solution.warnings[0]


def test_cameras_side_by_side_are_degenerate():
    first = OPTICS.cameras[0]
    twin = replace(first, name="twin", position=first.position + np.array([0.05, -0.05, 0]))
    solution = solve_markers(shot(lone(1), optics=replace(OPTICS, cameras=[first, twin])))
    assert kinds(solution) == {("degenerate", "a")}
    assert not solution.markers


def test_markers_in_a_line_make_no_body():
    stick = replace(plate("p", 1), markers={f"p{n}": about(Z, 1) @ (0.1 * n, 0, 0) for n in range(3)})
    solution = solve_markers(shot(Stage([stick])))
    assert kinds(solution) == {("degenerate", "p")}
    assert (len(solution.markers), len(solution.bodies)) == (3, 0)


def test_a_long_gap_with_no_imu_is_left_empty_and_a_short_one_is_filled():
    stage = Stage([marker("a", 6, imu=False)])
    solution = solve_markers(shot(stage, [("a", 0.7, 0.85), ("a", 2, 4.5)]))
    assert error(solution, stage, "a", 0, 2) < 0.45
    assert np.isnan(solution.positions("a")[650]).all()
    assert ("lost", "a") in kinds(solution)
    known = solution.markers["a"]
    assert length(known.position - stage.points(known.time)[:, 0]).max() < 0.25


def test_real_imu_data_fills_gaps_far_better_than_a_cubic():
    from tooling.trials.marker_gaps import gap_errors

    batch, cubic = gap_errors(shared("data/single-imu/21_undisturbed_fast_combined.mat"), 60, 72)
    assert batch < min(cubic / 3, 0.002)


def test_takes_without_markers_and_damaged_layouts_are_refused():
    with pytest.raises(KinefuseError, match="no markers"):
        solve_markers(simulated(6, 4.0))
    take = shot(lone(1))
    with pytest.raises(KinefuseError, match="placed camera"):
        solve_markers(replace(take, setups={}))
    with pytest.raises(KinefuseError, match="newer"):
        solve_markers(replace(take, setups={**take.setups, "markers": {"version": 2}}))
    for bodies in (
        [],
        {"b": {}},
        {"b": {"markers": "abc"}},
        {"b": {"markers": {"a": [1, 2]}}},
        {"b": {"markers": [1]}},
    ):
        with pytest.raises(KinefuseError, match="no marker layout, or a damaged one"):
            Layout.from_json({"version": 1, "bodies": bodies}, "It")


def test_a_body_with_a_tag_is_refined_as_a_whole_and_carried_through_a_gap():
    tag, optics = Tag(7, 0.15), replace(Optics.around(3, linear=False), rate=30.0)
    stage = Stage([MarkerCarrier("prop", wandering(4, 1), dict(zip("abcd", tag.corners, strict=True)), any_way_up(1))])
    *seen, imu = shot(stage, [(name, 2, 2.7) for name in "abcd"], optics).observations
    corners = [
        Sightings(f"{camera.name}/tag7", seen[0].time, np.hstack([one.values for one in seen[4 * n : 4 * n + 4]]), 0.25)
        for n, camera in enumerate(optics.cameras)
    ]
    position, rotation = stage.targets[0].path.at(seen[0].time)
    live = PoseSamples.of("cameras/prop", seen[0].time, position + 0.01, rotation)
    setup = Setup({one.name: one for one in optics.cameras}, bodies={"prop": TaggedBody((tag,), imu.source)})
    take = Take((), {}, observations=(*corners, imu, live), setups={"cameras": setup.to_json()})
    (refined,) = solve_markers(take).applied_to(take).observations
    misses = length(refined.position - stage.targets[0].path.at(refined.time)[0])
    assert (refined.source, np.diff(refined.time).max()) == ("cameras/prop", pytest.approx(1 / 120))
    assert misses.max() < 0.0009


def test_a_shape_in_centimetres_is_reported_and_learned_instead():
    stage = Stage([plate("p", 1)])
    layout = Layout(bodies={"sword": MarkerCluster({f"p{n}": 100 * offset for n, offset in enumerate(PLATE)})})
    solution = solve_markers(shot(stage), "cameras", layout=layout)
    (finding,) = solution.findings
    assert "sword is 100 times as large" in finding.message and "metres" in finding.message
    assert list(solution.bodies) == ["sword"]


def test_wrong_names_in_a_layout_are_reported():
    take, markers = shot(Stage([plate("p", 1, count=3), marker("tip", 1, 2)])), dict.fromkeys(["p0", "p1", "p2"])
    layout = Layout((), {"p": MarkerCluster(markers, "imu/none")}, (("p", "tip"), ("p", "top")))
    assert kinds(solve_markers(take, "cameras", layout=layout)) == {("setup", "p"), ("setup", "top")}
    with pytest.raises(KinefuseError, match="tip has the name of a marker"):
        solve_markers(take, layout=Layout((), {"tip": MarkerCluster(markers)}))
