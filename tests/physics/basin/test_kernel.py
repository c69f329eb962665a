"""The kernel's parts, each against the equations as written."""

import re

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from analysis.benchmarks import basin_reference as reference
from gridabm.physics.basin import verdict
from gridabm.physics.basin.draws import Kicks
from gridabm.physics.basin.lanes import LANES, empty_lanes
from gridabm.physics.basin.leapfrog import advance, empty_state
from gridabm.physics.basin.settings import BasinSettings
from gridabm.physics.basin.system import fastest_oscillation, prepare
from gridabm.physics.basin.tables import STEPS_PER_BLOCK, TURN, lay_out
from gridabm.physics.basin.trajectories import _start


def kick(bus, phase, frequency):
    return Kicks(np.array([0, 1]), np.array([bus]), np.array([phase], float), np.array([frequency], float))


def exact(cluster, kicks, time):
    size, across = len(cluster.power), reference.incidence(cluster)

    def slope(_, y):
        flows = cluster.coupling * np.sin(across @ y[:size] - cluster.shift)
        return np.append(
            y[size:], (cluster.power - cluster.damping * y[size:] - across.T @ flows) / cluster.inertia
        )

    start = reference.starts(cluster, kicks).ravel()
    return solve_ivp(slope, (0, time), start, "LSODA", rtol=1e-11, atol=1e-11).y[:, -1].reshape(2, size)


def integrated(cluster, kicks, time, blocks, corrected=False):
    """The phases, frequencies and energy that the kernel sees at `time`."""
    system = prepare(cluster, BasinSettings(horizon=time), "basin_stability")
    tables = lay_out(system, 1.000001 * time / (blocks * STEPS_PER_BLOCK), corrected)
    state, gauges = empty_state(len(cluster.power)), empty_lanes(verdict.GAUGES)
    _start(state, LANES - 1, tables, kicks._replace(bus=system.place[kicks.bus]), 0)
    for _ in range(blocks):
        advance(state, tables.buses, tables.lines, STEPS_PER_BLOCK, tables.rules.shifted, corrected, False)
        verdict.read_gauges(state, gauges, tables)
    phases, frequencies = state.spare[system.place, -1], state.frequency[system.place, -1]
    return TURN * phases, frequencies, gauges[verdict.ENERGY, -1] * cluster.coupling.max()


def angle_error(cluster, phases, truth):
    return np.abs(np.angle(np.exp(1j * reference.incidence(cluster) @ (phases - truth)))).max()


@pytest.mark.parametrize("size", [6, 120])
def test_leapfrog_converges_to_the_trajectory_at_second_order(random_cluster, size):
    cluster, kicks = random_cluster(size, seed=1), kick(3, 1.0, 4.0)
    truth = exact(cluster, kicks, 2.0)
    coarse, fine = (np.abs(integrated(cluster, kicks, 2.0, n)[1] - truth[1]).max() for n in (2, 4))
    assert coarse / fine == pytest.approx(4, rel=0.1)
    assert angle_error(cluster, integrated(cluster, kicks, 2.0, 16)[0], truth[0]) < 1e-3


def test_the_correction_keeps_an_oscillation_in_time(cluster_of):
    cluster, kicks = cluster_of([0, 1], [5, -5], coupling=50, damping=0.02), kick(0, 0.3, 0.0)
    truth = exact(cluster, kicks, 51.2)[0]
    plain, corrected = (integrated(cluster, kicks, 51.2, 20, flag)[0] for flag in (False, True))
    assert angle_error(cluster, plain, truth) > 0.1
    assert angle_error(cluster, corrected, truth) < 0.01


@pytest.mark.parametrize("frequency", [-95.0, 60.0])
def test_a_fast_rotation_keeps_its_phase_at_over_two_radians_a_step(cluster_of, frequency):
    cluster, kicks = cluster_of([0, 1, 1, 2], [1, 0, -1], inertia=[1, 2, 1]), kick(0, 0.2, frequency)
    phases, _, _ = integrated(cluster, kicks, 5.12, blocks=2)
    assert angle_error(cluster, phases, exact(cluster, kicks, 5.12)[0]) < 0.1  # After 40 turns or more.


@pytest.mark.parametrize("phase", [0.01, 1.0, -3.0])
def test_the_energy_is_that_of_the_capture_criterion(random_cluster, phase):
    cluster = random_cluster(8, seed=2, stress=4)
    phases, frequencies, energy = integrated(cluster, kick(5, phase, 0.0), 0.05, blocks=1)
    across = reference.incidence(cluster)
    rest = across @ reference.rest_phases(cluster) - cluster.shift
    now = np.angle(np.exp(1j * (across @ phases - cluster.shift + rest))) - rest
    potential = cluster.coupling @ (np.cos(rest) - np.cos(now) - (now - rest) * np.sin(rest))
    assert energy == pytest.approx(cluster.inertia @ frequencies**2 / 2 + potential, rel=1e-3)


@pytest.mark.parametrize(("bus", "frequency"), [(0, 14.0), (3, -20.0), (2, 3.0)])
def test_slips_and_tension_are_those_of_the_exact_trajectory(cluster_of, bus, frequency):
    """The grid is a triangle with a leaf, whose line is the only bridge."""
    ends, inertia = [0, 1, 1, 2, 2, 3, 3, 1], np.array([1, 2, 0.5, 1])
    cluster = cluster_of(ends, [2, -1, 0, -1], damping=0.4, inertia=inertia, shift=0.1)
    system, kicks = prepare(cluster, BasinSettings(horizon=5.12), "basin_stability"), kick(bus, 1, frequency)
    tables, state, gauges = lay_out(system, 0.0050001, True), empty_state(4), empty_lanes(verdict.GAUGES)
    _start(state, 0, tables, kicks, 0)
    across = reference.incidence(cluster)
    rest = across @ reference.rest_phases(cluster) - cluster.shift
    slip_energies = np.array([12, 24, 24, 24]) * (
        2 * np.cos(rest) - (np.pi - 2 * abs(rest)) * np.sin(abs(rest))
    )
    turns, quiet = np.zeros(4), 0
    for block in range(1, 13):
        advance(state, tables.buses, tables.lines, STEPS_PER_BLOCK, True, True, False)
        verdict.read_gauges(state, gauges, tables)
        phases, frequencies = exact(cluster, kicks, 0.32 * block)
        angles = across @ phases - cluster.shift
        before, turns = turns, np.rint((angles + rest) / TURN)
        quiet = quiet + 1 if (turns == before).all() else 0
        potential = 12 * (np.cos(rest) - np.cos(angles) - (angles - TURN * turns - rest) * np.sin(rest))
        kinetic = (across @ frequencies) ** 2 / (2 * abs(across) @ (1 / inertia))
        assert state.quiet[0, 0] == quiet
        assert gauges[verdict.TENSION, 0] == pytest.approx(
            max((potential + kinetic) / slip_energies), rel=0.05
        )
    assert (quiet < 12) == (abs(frequency) > 10)


@pytest.mark.parametrize("seed", range(8))
def test_the_stiffness_bound_holds_and_is_close(random_cluster, seed):
    cluster = random_cluster(2 + 9 * seed, seed)
    across = reference.incidence(cluster) / np.sqrt(cluster.inertia)
    fastest = np.sqrt(np.linalg.eigvalsh(across.T * cluster.coupling @ across)[-1])
    assert 1 - 1e-12 <= fastest_oscillation(cluster) / fastest < 1.15


def test_the_reference_itself_agrees_with_scipy(random_cluster):
    cluster, kicks = random_cluster(6, seed=3), kick(2, -2.0, 40.0)
    state, _ = reference.integrate(cluster, reference.starts(cluster, kicks), 5.0, angle=1.5)
    np.testing.assert_allclose(state[..., 0], exact(cluster, kicks, 5.0), atol=1e-4)


@pytest.fixture(scope="module")
def hot_loop(cluster_of):
    tables = lay_out(prepare(cluster_of([0, 1], [1, -1]), BasinSettings(), "basin_stability"), 0.1, True)
    arguments = empty_state(2), tables.buses, tables.lines, 1, False, True, False
    # The cache keeps no intermediate code, and the wrappers for Python hold code for this processor only.
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    uncached = numba.njit(tuple(map(numba.typeof, arguments)), **bare)(advance.py_func)
    return uncached.inspect_llvm(uncached.signatures[0])


@pytest.mark.parametrize(
    ("triple", "processor", "wide", "scalar"),
    [
        ("x86_64-linux-gnu", "skylake-avx512", r"vfn?madd\d+ps.*zmm", r"vfn?madd\d+ss|rintf"),
        ("x86_64-linux-gnu", "haswell", r"vfn?madd\d+ps.*ymm", r"vfn?madd\d+ss|rintf|zmm"),
        ("aarch64-linux-gnu", "generic", r"fmla\s+v\d+\.4s", r"fmadd\s+s\d|rintf"),
    ],
)
def test_the_hot_loop_is_vector_code_on_each_processor(hot_loop, triple, processor, wide, scalar):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        machine = llvm.Target.from_triple(triple).create_target_machine(cpu=processor)
    except RuntimeError:
        pytest.skip(f"this build of LLVM has no {triple}")
    module = llvm.parse_assembly(hot_loop)
    module.triple, module.data_layout = triple, str(machine.target_data)
    assembly = machine.emit_assembly(module)
    assert re.search(wide, assembly)
    assert not re.search(scalar, assembly)
