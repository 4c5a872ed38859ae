"""A pickle of each kind of public object, with the figures that the object gave.

At a release, store its samples:  python tests/pickles.py NAME
It also runs on the code of earlier releases, which lack some of the names.
"""

import inspect
import io
import pickle
import sys
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np

import fbcopt
from fbcopt import extend, fading

FOLDER = Path(__file__).parent / "data" / "pickles"
GAINS = [0.8, 1.5, 2.2], [1.1, 0.4, 3.0]
SOLUTION = (
    *("throughput", "rates", "raw_rates", "payload_bits", "order", "error", "link_errors", "x"),
    *("source_power", "relay_power", "multiplier", "silent"),
)


def public(module=fbcopt, path="fbcopt"):
    """Each public class and function, by its name."""
    for name in module.__all__:
        if inspect.ismodule(value := getattr(module, name)):
            yield from public(value, f"{path}.{name}")
        elif getattr(value, "__module__", "").startswith("fbcopt"):
            yield f"{path}.{name}", value


def samples():
    problem = fbcopt.Problem(*GAINS, snr_db=20)
    batch = fbcopt.Problem([GAINS[0], [1e-4, 1, 2]], [GAINS[1], [1, 2, 3]], snr_db=10)
    network = extend.Network.from_problem(problem)
    program = network.program("q", 1e-3)
    answer = fbcopt.backends.Newton().solve_batch(program)
    yield from {
        "problem": problem,
        "batch": batch,
        "solution": fbcopt.solve(problem),
        "solution of a batch": fbcopt.solve(batch),
        "solution with a silent message": fbcopt.solve(batch[1]),
        "selection": fbcopt.select_relays(batch),
        "certificate": fbcopt.solve(problem).certificate,
        "network": network,
        "program": program[0],
        "answer": answer,
        "design": extend.Design(program, answer),
        "subset bound": extend.SubsetBound(np.ones(1), np.log1p),
        "channels": fbcopt.read_channels(io.StringIO("relay,sr_db,rd_db\nroof,0,-3\nmast,2,1")),
        "rayleigh": fading.Rayleigh(),
        "rician": fading.Rician(3),
        "nakagami": fading.Nakagami(2),
        "topology": fading.Topology([1, 4], [4, 1], 0.25),
        "draws": fading.Draws([GAINS[0]], [GAINS[1]], [0.5], seed=7, snr_db=20),
        "error": fbcopt.InputError("the cause"),
        "warning": fbcopt.AccuracyWarning("the cause"),
        "backend with options": fbcopt.backends.Slsqp(options={"maxiter": 77}, max_rounds=55),
    }.items()
    for name in fbcopt.available_backends():
        yield f"backend {name}", extend.get_backend(name)
    for name in fbcopt.available_formulations():
        options = {"bits": 256} if name.startswith("least") else {}
        yield f"formulation {name}", extend.get_formulation(name, **options)
        yield f"solution of {name}", fbcopt.solve(problem, name, warn=False, **options)
    if hasattr(fbcopt, "LinkBudget"):
        yield from _since_the_second_release(problem, batch)


def _since_the_second_release(problem, batch):
    dcp, rate, snr = fbcopt.dcp, cp.Variable(name="rate"), cp.Variable(name="snr")
    rate.value, snr.value = 2.0, 4.0
    atoms = {
        "q": dcp.q(rate),
        "loss": dcp.loss(rate),
        "margin": dcp.margin(snr=snr, rate=2.0, blocklength=300),
        "error": dcp.error(snr=snr, rate=rate, blocklength=300),
        "rate": dcp.rate(snr=snr, error=1e-3, blocklength=300),
    }
    yield from ((f"cvxpy atom {name}", atom) for name, atom in atoms.items())
    yield "cvxpy model", dcp.declare(problem, "original")
    dcp.solve(solved := dcp.declare(problem, "linearized"))
    yield "cvxpy model that was solved", solved
    yield "result", dcp.solve(dcp.declare(problem, "original"))
    yield "links", dcp.Links(problem)
    yield "link budget", fbcopt.LinkBudget(1e6, 0, 7)
    yield "convention", extend.Convention("real", "iid", False)
    yield "named problem", fbcopt.Problem(*GAINS, snr_db=20, dispersion="unit", names=[*"ABC"])
    yield "backend by its solver", fbcopt.backends.Cvxpy("CLARABEL")
    yield "plain backend", fbcopt.backends.Slsqp(scaling="plain")
    yield "input warning", fbcopt.InputWarning("the cause")
    lengths = fbcopt.solve(batch, "least-blocklength", bits=256, warn=False)
    yield "solution with its own links", lengths


def use(one):
    """What a program would get from the object, as a list of numbers and arrays."""
    problem = fbcopt.Problem([0.8], [1.1], snr_db=20)
    match one:
        case fading.Draws():
            return [one[:1].source_destination, one.rng().random(), fbcopt.solve(one).rates]
        case fbcopt.Problem():
            return [fbcopt.solve(one).rates]
        case fbcopt.Solution():
            return [getattr(one, name) for name in SOLUTION]
        case extend.Backend():
            return [fbcopt.solve(problem, backend=one).rates]
        case extend.Formulation():
            return [fbcopt.solve(problem, one, warn=False).throughput]
        case extend.Network():
            return [one.link_snr(), one.program("log", 1e-3).center]
        case extend.Program():
            return [fbcopt.backends.Newton().solve(one).point]
        case extend.Design():
            return [extend.certify(one.program, one.answer.point).optimal]
        case extend.Answer():
            return [one.point, one.claimed]
        case extend.SubsetBound():
            return [one.constant, one.value(1.0)]
        case fbcopt.Certificate():
            return [one.optimal, one.multiplier]
        case fading.Topology():
            return [fading.ergodic_limit(10, topology=one)]
        case fading.Rayleigh() | fading.Rician() | fading.Nakagami():
            return [one.sample(np.random.default_rng(0), (3,))]
        case Exception():
            return [str(one) == "the cause"]
        case cp.Problem():
            return [fbcopt.dcp.solve(one).value]
        case cp.Expression():
            return [one.value]
    return {
        "Channels": lambda: [fbcopt.solve(one.problem(snr_db=20)).rates],
        "Result": lambda: [one.value, one.status == "optimal"],
        "Links": lambda: [one.snr, one.margins([6.0, 5.0, 7.0]).value],
        "LinkBudget": lambda: [one.snr_db],
        "Convention": lambda: [one.capacity(3.0), one.variance(3.0)],
    }[type(one).__name__]()


def record():
    """Each sample is pickled before and after its use, which may leave cached parts in it."""
    objects = {}
    for name, one in samples():
        fresh, figures = pickle.dumps(one), [np.asarray(x, float).tolist() for x in use(one)]
        objects[name] = [*dict.fromkeys([fresh, pickle.dumps(one)])], figures
    names = {name: pickle.dumps(value) for name, value in public()}
    return {"objects": objects, "names": names, "cvxpy": cp.__version__}


if __name__ == "__main__":
    warnings.simplefilter("error", fbcopt.AccuracyWarning)
    (FOLDER / f"{sys.argv[1]}.pickle").write_bytes(pickle.dumps(record()))
