"""One marker's factor graph, built twice: in kinefuse, and in gtsam as the reference."""

from dataclasses import dataclass, replace
from typing import Any

import gtsam
import numpy as np
from gtsam.symbol_shorthand import B, V, X

from kinefuse.arrays import Array
from kinefuse.markers.detectors import Detectors
from kinefuse.markers.graph.chain import BodyMarker
from kinefuse.markers.graph.imu_factor import ACCEL_BIAS_WALK, GYRO_BIAS_WALK, ImuModel
from kinefuse.markers.graph.initial import imu_chain
from kinefuse.markers.graph.optimizer import FactorGraph
from kinefuse.markers.graph.preintegration import ACCEL_DENSITY, GYRO_DENSITY, ImuSteps, steps_between
from kinefuse.markers.graph.state import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, KNOT_STEP, POSITION, SIZE, VELOCITY
from kinefuse.markers.inputs import gather
from kinefuse.markers.rigid_fit import OpticalPath
from kinefuse.markers.triangulation import triangulate
from kinefuse.measurements import GRAVITY
from kinefuse.simulate.optics import Optics, Stage, film

NO_ROBUST_LOSS = 1e6


def plain_graph(stage: Stage, seed: int, *, positions: bool = False) -> FactorGraph:
    """What gtsam can state too: sightings at the knots only, no constants, and no robust loss.

    With `positions`, the triangulated points take the place of the sixteen detectors.
    """
    gathered = gather(film(stage, replace(Optics.around(), rate=1 / KNOT_STEP), seed))
    seen, detectors, knots = gathered.seen[stage.markers[0]], gathered.detectors, stage.clock(1 / KNOT_STEP)
    triangulated = triangulate(seen, detectors)
    time, points = seen.time[triangulated.found], triangulated.position[triangulated.found]
    if positions:
        seen, detectors = type(seen)(time, points, np.full(3, 6e-4)), Detectors.of([], ["points"])
    steps = steps_between(next(iter(gathered.imus.values())), knots)
    chain = imu_chain(knots, [BodyMarker("", np.zeros(3), seen)], OpticalPath(time, points, np.zeros(3)), steps)
    return FactorGraph(detectors, [chain], calibrate=False, knee=NO_ROBUST_LOSS)


def preintegrated(steps: ImuSteps, interval: int, gyro_bias: Array, accel_bias: Array, kind: Any = None) -> Any:
    """One interval in gtsam."""
    parameters = gtsam.PreintegrationParams.MakeSharedU(GRAVITY)
    parameters.setGyroscopeCovariance(GYRO_DENSITY**2 * np.eye(3))
    parameters.setAccelerometerCovariance(ACCEL_DENSITY**2 * np.eye(3))
    parameters.setIntegrationCovariance(np.zeros((3, 3)))
    bias = gtsam.imuBias.ConstantBias(accel_bias, gyro_bias)
    summed = (kind or gtsam.PreintegratedImuMeasurements)(parameters, bias)
    for force, rate in zip(steps.force[interval], steps.rate[interval], strict=True):
        summed.integrateMeasurement(force, rate, steps.seconds)
    return summed


@dataclass(frozen=True)
class Reference:
    """A graph in gtsam, and the same start."""

    factors: Any
    start: Any
    knots: int

    def optimized(self) -> Any:
        """By Levenberg and Marquardt's method, as in the paper, until a step gains as little as ends kinefuse's."""
        parameters = gtsam.LevenbergMarquardtParams()
        parameters.setAbsoluteErrorTol(0.25)
        parameters.setlambdaInitial(1e-9)
        return gtsam.LevenbergMarquardtOptimizer(self.factors, self.start, parameters).optimize()

    def positions(self, values: Any) -> Array:
        """(knots, 3) metres."""
        return np.array([values.atPose3(X(knot)).translation() for knot in range(self.knots)])


def reference(graph: FactorGraph, *, exact: bool = False) -> Reference:
    """gtsam has no factor for a linear detector. Its position factor, sure of one direction only, states the same
    plane at the speed of C++. With `exact`, the projection itself is stated in Python.
    """
    (chain,), factors, start = graph.chains, gtsam.NonlinearFactorGraph(), gtsam.Values()
    assert isinstance(chain.model, ImuModel) and chain.model.steps
    values, noise = chain.state.values, gtsam.noiseModel
    for knot, (row, attitude) in enumerate(zip(values, chain.state.attitude, strict=True)):
        start.insert(X(knot), gtsam.Pose3(gtsam.Rot3(attitude), row[POSITION]))
        start.insert(V(knot), row[VELOCITY])
        start.insert(B(knot), gtsam.imuBias.ConstantBias(row[ACCEL_BIAS], row[GYRO_BIAS]))
    sigmas = 1 / chain.prior.root.diagonal()[:SIZE]
    factors.addPriorPose3(X(0), start.atPose3(X(0)), noise.Diagonal.Sigmas(sigmas[np.r_[ATTITUDE, POSITION]]))
    factors.addPriorVector(V(0), start.atVector(V(0)), noise.Diagonal.Sigmas(sigmas[VELOCITY]))
    biases = noise.Diagonal.Sigmas(sigmas[np.r_[ACCEL_BIAS, GYRO_BIAS]])
    factors.addPriorConstantBias(B(0), start.atConstantBias(B(0)), biases)
    walk = noise.Diagonal.Sigmas(np.repeat([ACCEL_BIAS_WALK, GYRO_BIAS_WALK], 3) * np.sqrt(KNOT_STEP))
    for knot, row in enumerate(values[:-1]):
        summed = preintegrated(chain.model.steps, knot, row[GYRO_BIAS], row[ACCEL_BIAS])
        factors.add(gtsam.ImuFactor(X(knot), V(knot), X(knot + 1), V(knot + 1), B(knot), summed))
        factors.add(gtsam.BetweenFactorConstantBias(B(knot), B(knot + 1), gtsam.imuBias.ConstantBias(), walk))

    seen, detectors = chain.marks[0].seen, graph.detectors
    for knot, readings in zip(np.round(seen.time / KNOT_STEP).astype(int).tolist(), seen.readings, strict=True):
        if not len(detectors.centres):
            factors.add(gtsam.GPSFactor(X(knot), readings, noise.Diagonal.Sigmas(seen.noise)))
            continue
        depths = detectors.read(values[knot, None, POSITION])[1][0]
        for one in np.flatnonzero(np.isfinite(readings)):
            across, along, sigma = detectors.across[one], detectors.along[one], seen.noise[one]
            if exact:
                factors.add(
                    gtsam.CustomFactor(
                        noise.Isotropic.Sigma(1, sigma), [X(knot)], _detector(across, along, readings[one])
                    )
                )
            else:
                plane, root = (across - readings[one] * along) / (sigma * depths[one]), 1e-6 * np.eye(3)
                root[np.abs(plane[:3]).argmax()] = plane[:3]
                on_plane = -plane[3] * plane[:3] / (plane[:3] @ plane[:3])
                factors.add(gtsam.GPSFactor(X(knot), on_plane, noise.Gaussian.SqrtInformation(root, False)))
    return Reference(factors, start, len(values))


def _detector(across: Array, along: Array, reading: float) -> Any:
    """Equations 4.1 to 4.4 of the paper."""

    def error(factor: Any, values: Any, jacobians: Any) -> Array:
        pose = values.atPose3(factor.keys()[0])
        point = np.append(pose.translation(), 1)
        top, depth = across @ point, along @ point
        if jacobians is not None:
            by_point = (across[:3] * depth - along[:3] * top) / depth**2
            jacobians[0] = np.append(np.zeros(3), by_point @ pose.rotation().matrix())[None]
        return np.array([top / depth - reading])

    return error
