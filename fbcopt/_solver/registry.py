"""Lists the formulations and the backends, and matches a backend to a formulation."""

from fbcopt._base.errors import InputError
from fbcopt._base.names import CVXPY_PREFIX
from fbcopt._model.formulation import Formulation, check_declares, designs
from fbcopt._model.plugins import entry_points, resolve
from fbcopt._model.plugins import get_formulation as get_formulation  # pickles name it here
from fbcopt.backends._backend import Backend
from fbcopt.backends._cvxpy import Cvxpy, ThroughCvxpy, WithGlobalSearch
from fbcopt.backends._ipopt import Ipopt


def available_formulations() -> list[str]:
    """List the names that `solve` accepts as its formulation.

    Returns
    -------
    list of str
        The built-in formulations, and then those of the installed plug-ins.

    Examples
    --------
    >>> import fbcopt
    >>> fbcopt.available_formulations()[:3]
    ['original', 'linearized', 'swapped']
    """
    return list(entry_points("formulation"))


def available_backends() -> list[str]:
    """List the names that `solve` accepts as its backend.

    A backend is listed even if its solver is not installed. Using it then gives the command that
    installs it. `solve` also accepts "cvxpy:NAME", for any solver that CVXPY has.

    Returns
    -------
    list of str
        The built-in backends, and then those of the installed plug-ins.

    Examples
    --------
    >>> import fbcopt
    >>> fbcopt.available_backends()[:3]
    ['newton', 'slsqp', 'trust-constr']
    """
    return list(entry_points("backend"))


def get_backend(backend: str | Backend | None, formulation: Formulation | None = None) -> Backend:
    """Return the backend with this name, or the given one, after checking that it can run.

    Parameters
    ----------
    backend : str, Backend or None
        A name from `fbcopt.available_backends`, "cvxpy:NAME", or an object. None gives the
        default, which is "newton", or "clarabel" for a formulation that has only a CVXPY model.
    formulation : Formulation, optional
        The formulation that the backend must be able to solve. By default none is checked.

    Returns
    -------
    Backend
        For a non-convex CVXPY model, this is the named backend followed by the global search.

    Raises
    ------
    InputError
        If the name is unknown, the solver is not installed, or it cannot take the formulation.

    Examples
    --------
    >>> from fbcopt.extend import get_backend
    >>> get_backend(None).name, get_backend("cvxpy:scs").name
    ('newton', 'cvxpy:SCS')
    """
    return backend_for(backend, formulation, declared=False)


def backend_for(
    backend: str | Backend | None, formulation: Formulation | None, declared: bool
) -> Backend:
    """`get_backend`, where ``declared`` asks for the CVXPY model in place of the design."""
    needs_cvxpy = formulation is not None and (declared or not designs(formulation))
    if backend is None:
        backend = "clarabel" if needs_cvxpy else "newton"
    if isinstance(backend, str) and backend.lower().startswith(CVXPY_PREFIX):
        backend = Cvxpy(backend[len(CVXPY_PREFIX) :].strip().upper())
    found: Backend = resolve("backend", Backend, backend)  # type: ignore[type-abstract]
    if formulation is not None and needs_cvxpy:
        found = _for_model(found, formulation)
    if reason := found.missing():
        raise InputError(f"backend {found.name!r} cannot run: {reason}")
    return found


def _for_model(backend: Backend, formulation: Formulation) -> ThroughCvxpy:
    """The backend as it solves the formulation's CVXPY model."""
    check_declares(formulation)
    if formulation.nonconvex and isinstance(backend, ThroughCvxpy | Ipopt):
        backend = WithGlobalSearch.after(backend)
    subject = f"formulation {formulation.name!r} is declared in CVXPY alone, so it"
    if designs(formulation):
        subject = f"the declared form of {formulation.name!r} is a CVXPY model, so it"
    if not isinstance(backend, ThroughCvxpy):
        able = "clarabel, ecos, scs, highs" + (", ipopt" if formulation.nonconvex else "")
        raise InputError(f"{subject} needs the backend {able} or cvxpy:NAME, not {backend.name!r}")
    if backend.scaling == "plain":
        raise InputError(f"{subject} has no plain form: its atoms are always scaled")
    return backend
