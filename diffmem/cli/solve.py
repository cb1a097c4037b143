"""`diffmem solve`."""

from typing import TYPE_CHECKING

from diffmem.cli.options import AsJson, Combinations, ModelSource, Out, Settings, chosen_combinations, open_model
from diffmem.cli.results import check_out, deliver
from diffmem.cli.terminal import heading, number, point, quantity, say, showing_progress, table

if TYPE_CHECKING:
    from diffmem.solver.model import Model
    from diffmem.solver.state import State


def solve(
    source: ModelSource,
    combination: Combinations = None,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """Displacements, stresses, member forces and reactions."""
    with showing_progress() as progress:
        model = open_model(source, settings, progress)
        check_out(out, model)
        from diffmem.solver.state import solve as solve_model

        states = {}
        for name in chosen_combinations(model, combination):
            progress(f"{name}: equilibrium")
            states[name] = solve_model(model, name)

    def show() -> None:
        for name, state in states.items():
            heading(f"Combination {name}: equilibrium in {state.iterations} iterations")
            _show_state(model, state)

    deliver("solve", model, {"combinations": states}, as_json, out, show)


def _show_state(model: "Model", state: "State") -> None:
    import numpy as np

    mesh, force, length = model.mesh, model.units.force, model.units.length
    moves = np.linalg.norm(state.displacement, axis=1)
    node, total = int(moves.argmax()), np.asarray(state.reaction).sum(axis=0)
    say(f"Largest displacement: {quantity(moves[node], length)} at node {node}, {point(mesh.nodes[node], length)}")
    say(f"Sum of reactions: {point(total, force)}\n")
    rows, stress = [], np.asarray(state.stress)
    for region in model.definition.regions:
        for direction, own in zip(("warp", "fill", "shear"), stress[region.elements].T, strict=True):
            element = region.elements[np.abs(own).argmax()]
            centre = point(mesh.nodes[mesh.triangles[element]].mean(axis=0), length)
            rows.append([region.name, direction, number(own.min()), number(own.max()), element, centre])
    if rows:
        unit = f"{force}/{length}"
        table(["fabric", "stress", f"least, {unit}", f"most, {unit}", "peak in element", "at"], rows, text_columns=2)
    if state.force:
        say()
        forces = {name: np.asarray(values) for name, values in state.force.items()}
        table(
            ["axial force", f"least, {force}", f"most, {force}"],
            ([name, number(values.min()), number(values.max())] for name, values in forces.items()),
        )
