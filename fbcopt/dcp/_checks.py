"""What every model must be before any solver sees it."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem

from fbcopt._base.errors import InputError
from fbcopt.dcp._expression import Atom, atoms_in, nodes_in, reserve_ids
from fbcopt.dcp._nonconvex.atom import advice_in

# A model of 10,000 links takes about 8 s, so one beyond these limits would take minutes.
MOST_ATOM_ELEMENTS, MOST_VARIABLES = 100_000, 1_000_000
# CVXPY converts what is inside these by itself, and the atoms have no conic form for it.
_WRAPPERS = {
    cp.perspective: (
        "perspective",
        "For time sharing, make the energy the variable: dcp.error(energy=, bits=, blocklength=)",
    ),
    PartialProblem: (
        "partial_optimize",
        "Put its objective and its constraints in the model itself, which has the same optimum",
    ),
    indicator: ("indicator", "Put its constraints among the model's own"),
}


def check_model(model: Any) -> None:
    """Refuse what no solver here can take, and make a copied or unpickled model safe to compile."""
    if not isinstance(model, cp.Problem):
        raise InputError(
            f"model must be a cvxpy.Problem, such as dcp.declare(problem); got {model!r:.60}"
        )
    nodes = nodes_in(model.objective, *model.constraints)
    for node in nodes:
        if type(node) in _WRAPPERS and (inside := atoms_in(node)):
            name, advice = _WRAPPERS[type(node)]
            raise InputError(f"dcp.{inside[0].label_text} cannot stand inside {name}. {advice}")
        if isinstance(node, cp.Parameter) and node.value is None:
            raise InputError(f"the parameter {node.name()} has no value; set its .value")
    variables = sum(node.size for node in nodes if isinstance(node, cp.Variable))
    if not variables:
        raise InputError("the model has no variable; a constant's .value is exact already")
    atoms = [node for node in nodes if isinstance(node, Atom) and not node.is_constant()]
    inner = {id(atom.args[0]) for atom in atoms}  # An error is Q of a margin, and counts once.
    elements = sum(atom.size for atom in atoms if id(atom) not in inner)
    if elements > MOST_ATOM_ELEMENTS or variables > MOST_VARIABLES:
        raise InputError(
            f"the model has {elements:,} elements of atoms and {variables:,} variables, and "
            f"dcp.solve takes at most {MOST_ATOM_ELEMENTS:,} and {MOST_VARIABLES:,}. Solve "
            "independent parts one at a time, or use fewer samples of the fading"
        )
    _check_ids(nodes)


def _check_ids(nodes: list[Any]) -> None:
    """CVXPY tells variables and parameters apart by their ids alone."""
    reserve_ids(1 + max(getattr(node, "id", 0) for node in nodes))
    leaves: dict[int, Any] = {}
    for node in nodes:
        # A deep copy gets new ids, but keeps CVXPY's cached forms, which hold the old ones.
        for name in [name for name in vars(node) if name.endswith("_canonical_form")]:
            delattr(node, name)
        named = isinstance(node, cp.Variable | cp.Parameter)
        if named and (first := leaves.setdefault(node.id, node)) is not node:
            raise InputError(
                f"{first.name()} and {node.name()} are different objects with one CVXPY id, since "
                "one was unpickled apart from the other. Pickle a model as a whole, and load it "
                "before you make the variables that you add to it"
            )


def check_rules(model: Any) -> None:
    """Refuse a model that breaks the DCP rules, with advice on how to keep them."""
    parts = {f"constraint {index}": one for index, one in enumerate(model.constraints)}
    for name, part in {"the objective": model.objective, **parts}.items():
        if not part.is_dcp():
            raise InputError(
                f"{name} does not follow the DCP rules{_fault(part)}. Or solve the model as it "
                "is, with dcp.solve(model, nonconvex=True)"
            )


def _fault(part: Any) -> str:
    """Where the rules are broken, and how to keep them."""
    if advice := advice_in(part):
        return f": {_short(part)}. {advice}"
    for atom in reversed(atoms_in(part)):
        if not atom.is_dcp():
            return (
                f" in an argument of {_short(atom)}. A margin, an SNR or an energy must be affine "
                "or concave, and a rate affine or convex. For a product n * p, make the energy the "
                "variable; an SNR with variable interference is not convex"
            )
    return (
        f": {_short(part)}. q, loss and error are convex, so limit or minimise them, as in "
        "cp.sum(dcp.q(z)) <= 1e-9; for a product of successes write cp.sum(dcp.loss(z)) <= "
        "-log1p(-error). margin and rate are concave, so demand or maximise them. For goodput, "
        "maximise cp.log(rate) - dcp.loss(z)"
    )


def _short(part: Any) -> str:
    with np.printoptions(threshold=2, edgeitems=1, precision=3):
        text = " ".join(str(part).split())
    return text if len(text) <= 120 else f"{text[:70]} ... {text[-45:]}"
