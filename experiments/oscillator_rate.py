"""The rate of the batched oscillator against OpenSees, which needs `pip install diffmem[peers]`.

We run 19 levels × 5 records × 1,000 samples with fracture as one batch. OpenSees runs one analysis for each level
and record, at the same time step, without fracture, each in one call so that Python's speed does not count.
"""

import ctypes
import math
import tempfile
import time
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from diffmem.cli.problems.brittle_frame import BrittleFrame
from diffmem.cli.problems.tables import random_at
from experiments.examples import example
from experiments.output import parser, save_table, show_table
from reliability.brittle import Oscillators, Record, hazard_velocities, peak_displacements, sample_springs

DAMPING = 0.02


def load_opensees() -> Any:
    # The Linux wheel ships a BLAS that it does not find by itself.
    if (wheel := find_spec("openseespylinux")) and wheel.origin:
        for stem in ("libquadmath", "libgfortran", "libblas"):
            for library in (Path(wheel.origin).parent / "lib").glob(f"{stem}.so*"):
                ctypes.CDLL(str(library))
    return import_module("openseespy.opensees")


def opensees_peak(ops: Any, record: Record, period: float, limit: float, step: float, envelope: Path) -> float:
    """Of an elastic-plastic oscillator that yields at the displacement `limit`, by implicit Newmark steps."""
    omega = 2 * math.pi / period
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0, "-mass", 1.0)
    ops.fix(1, 1)
    ops.uniaxialMaterial("ElasticPP", 1, omega**2, limit)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
    ops.rayleigh(2 * DAMPING * omega, 0.0, 0.0, 0.0)
    ops.timeSeries("Path", 1, "-dt", record.step, "-values", *record.acceleration.tolist())
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.recorder("EnvelopeNode", "-file", str(envelope), "-precision", 12, "-node", 2, "-dof", 1, "disp")
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("ProfileSPD")
    ops.test("NormUnbalance", 1e-8, 20)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    failed = ops.analyze(math.ceil((len(record.acceleration) * record.step + 2 * period) / step), step)
    ops.wipe()
    if failed:
        raise RuntimeError(f"OpenSees did not converge on {record.name}.")
    return float(envelope.read_text().split()[-1])


def main(arguments: Sequence[str] | None = None) -> None:
    reader = parser("oscillator_rate", __doc__)
    reader.add_argument("--repeats", type=int, default=2, help="of our batch, once compiled (default: %(default)s)")
    options = reader.parse_args(arguments)
    file = example(BrittleFrame, "brittle_frame")
    structure, records = file.structure(), file.ground_motions(None)[: 1 if options.quick else 5]
    system, velocities = structure.systems["overall"], hazard_velocities(random_at("hazard", file.hazard))
    springs = sample_springs(system, structure.chances(0.2), 0.2, 100 if options.quick else 1000, 0)
    oscillators = system.oscillators(structure.mass, *springs)

    rows = []
    for run in ["with compilation"] + ["compiled"] * options.repeats:
        started = time.perf_counter(), time.process_time()
        ours = peak_displacements(oscillators, records, velocities, elastic_limit=system.elastic_limit)
        rows.append(_rate(f"diffmem, {run}", ours.size, started))

    plain = Oscillators(structure.period, system.elastic_limit)
    expected = peak_displacements(plain, records, velocities, damping=DAMPING, damping_growth=0.0)[..., 0]
    step = records[0].step / math.ceil(60 * records[0].step / structure.period)
    scaled = [record.scaled(velocity) for record in records for velocity in velocities]
    ops = load_opensees()
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter(), time.process_time()
        envelope = Path(folder, "envelope")
        theirs = [opensees_peak(ops, one, structure.period, system.elastic_limit, step, envelope) for one in scaled]
        rows.append(_rate(f"OpenSees {ops.version()}", len(theirs), started))
    for row in rows:
        row["times OpenSees, wall"] = row["per second"] / rows[-1]["per second"]
        row["times OpenSees, CPU"] = row["per CPU second"] / rows[-1]["per CPU second"]
    difference = np.abs(expected.ravel() / theirs - 1)
    rows[-1] |= {"median difference": float(np.median(difference)), "largest difference": float(difference.max())}
    save_table(options.out, "rate", rows)
    show_table("Earthquake analyses; the differences are of peaks without fracture", rows)


def _rate(solver: str, analyses: int, started: tuple[float, float]) -> dict[str, Any]:
    wall, cpu = time.perf_counter() - started[0], time.process_time() - started[1]
    return {"solver": solver, "analyses": analyses, "per second": analyses / wall, "per CPU second": analyses / cpu}


if __name__ == "__main__":
    main()
