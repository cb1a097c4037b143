"""Run by test_batch.py in a process that has four host devices."""

import sys

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import diffmem
from reliability import hlrf

SNOW = "load.snow.value"


def cable():
    """Small, since the whole loop is compiled."""
    return {
        "mesh": {"nodes": [[i, 0, 0] for i in range(5)]},
        "cable": {"span": {"lines": [[i, i + 1] for i in range(4)], "modulus": 1e8, "area": 1e-4, "force": 5.0}},
        "support": {"ends": {"nodes": [0, 4]}},
        "load": {"snow": {"kind": "nodal", "value": 1.0, "forces": [[2, 0, 0, -1]]}},
    }


def main(work):
    host = diffmem.load(cable())
    model, loads = host.with_backend("xla"), np.linspace(0.5, 2, 8)
    sharding = NamedSharding(Mesh(np.array(jax.devices()), ("samples",)), PartitionSpec("samples"))

    batch = jax.jit(lambda snow: diffmem.solve_batch(model, parameters={SNOW: snow}).force["cable.span"][:, 0])
    forces = batch(jax.device_put(loads, sharding))
    assert [shard.data.shape for shard in forces.addressable_shards] == [(2,)] * 4
    expected = [diffmem.solve(host, parameters={SNOW: snow}).force["cable.span"][0] for snow in loads]
    np.testing.assert_allclose(forces, expected, rtol=1e-8)
    assert_exports(batch, loads)
    if work == "batch":
        return

    def beta(strength):
        def margin(u):
            return strength - diffmem.solve(model, parameters={SNOW: 1 + 0.25 * u[0]}).force["cable.span"][0]

        return hlrf(margin, np.zeros(1)).beta

    # A strength that equals the force under some load is reached at just that load.
    search = jax.jit(jax.vmap(beta))
    found = search(forces)
    assert len(found.sharding.device_set) == 4 and not found.sharding.is_fully_replicated
    np.testing.assert_allclose(found, (loads - 1) / 0.25, atol=1e-5)
    assert_exports(search, loads)


def assert_exports(function, argument):
    program = jax.export.export(function, platforms=["cuda"])(argument).mlir_module()
    assert "cusolver" in program and "callback" not in program


if __name__ == "__main__":
    main(sys.argv[1])
