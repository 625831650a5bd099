"""The loss and its gradient against the formulas written plainly, one window at a time."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch
from sklgvar._input.problem import Problem
from sklgvar._input.windows import lag_windows

from sklgvar._input.table import read_table
from sklgvar._training import gradient
from sklgvar._training.batches import Batches
from sklgvar._training.loss import PENALISED_WINDOWS, GVARLoss
from sklgvar._training.module import GVARModule
from sklgvar._training.penalties import PENALTIES
from sklgvar._training.start import starting_point

P, K, LAM, GAMMA, ALPHA = 3, 3, 0.3, 0.7, 0.4


def random_case(layers=(2,), binary=False, batch_size=4):
    """A module with random weights, in float64, and one batch from two recordings."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(40, P)) * [1, 1, 4]
    if binary:
        z[:, 0] = np.sign(z[:, 0])
    windows = lag_windows(read_table(z, np.arange(40) // 7), K)
    allowed = np.ones((P, P), dtype=bool)
    allowed[2, 1] = False
    problem = Problem(z, windows, allowed, np.array([binary, False, False]))
    weights = rng.uniform(0.5, 1, problem.n_windows)
    start, geometry = starting_point(problem, layers, rng)
    module = GVARModule(start, geometry, allowed).double()
    with torch.no_grad():
        for parameter in module.parameters():
            parameter += torch.tensor(rng.normal(size=parameter.shape))
    batches = Batches(problem, torch.tensor(z), weights, rng)
    batches.batch_size = batch_size
    return module, geometry, *next(iter(batches))


def coefficients(module, copy, lags):
    """Psi (K, p, p) for one window's lags (K, p)."""
    constant, weights, readout = module.effective()
    rows = []
    for k, i in product(range(K), range(P)):
        h = lags[k].clamp(-5, 5)
        for weight, bias in zip(weights, module.biases, strict=True):
            h = (weight[copy, k, i] @ h + bias[copy, k, i, :, 0]).abs()
        rows.append(
            constant[copy, k, i] + (h - module.offset[copy, k, i, :, 0]) @ readout[copy, k, i]
        )
    return torch.stack(rows).reshape(K, P, P)


def norm(x):
    return torch.linalg.vector_norm(x)


PAPER = {
    "elastic_net": lambda c: ALPHA * c.abs().sum() + (1 - ALPHA) * (c**2).sum(),
    "lasso": lambda c: c.abs().sum(),
    "lag_group": lambda c: sum(norm(c[k]) for k in range(K)),
    "componentwise": lambda c: sum(norm(c[k:, i]) for i, k in product(range(P), range(K))),
    "elementwise": lambda c: sum(
        norm(c[k:, i, j]) for i, j, k in product(range(P), range(P), range(K))
    ),
    "lag_weighted_lasso": lambda c: sum((k + 1) ** 0.5 * c[k].abs().sum() for k in range(K)),
}


def plain_edge_penalty(module, geometry, copy):
    constant, weights, readout = module.effective()
    lag = 1 + torch.arange(1.0, K + 1).double().log()
    total = 0
    for i, j in product(range(P), range(P)):
        a = constant[copy, :, i, j] * lag.sqrt() * torch.tensor(geometry.spread[:, i, j])
        a = a[1:] if i == j else a
        w = readout[copy, :, i, :, j] * lag[:, None]
        slope = weights[0][copy, :, i].abs()
        for weight in weights[1:]:
            slope = weight[copy, :, i].abs() @ slope
        total += (
            a.abs().sum() + norm(a) + (w.abs() * slope.sum(-1).clamp(min=1)).sum() + 1.5 * norm(w)
        )
    return total / 2


def plain_terms(module, geometry, X, y, penalty, gamma):
    terms = []
    for copy in range(4):
        errors, sparsity, changes = [], [], []
        for t, lags in enumerate(X["lags"][:, copy]):
            psi = coefficients(module, copy, lags)
            out = sum(psi[k] @ lags[k] for k in range(K))
            out = out + module.intercept[copy] * module.output_unit
            entropy = -torch.sigmoid(out * y[t, copy].sign()).log()
            error = torch.where(module.binary, entropy, (y[t, copy] - out) ** 2)
            errors.append(X["weight"][t, copy] * error)
            sparsity.append(PAPER.get(penalty, norm)(psi))
            if X["paired"][t, copy]:
                following = torch.cat([y[t, copy][None], lags[:-1]])
                changes.append(((coefficients(module, copy, following) - psi) ** 2).sum())
        error, sparsity = (
            torch.stack(errors).mean(0),
            torch.stack(sparsity[:PENALISED_WINDOWS]).mean(),
        )
        if penalty == "edge":
            error = torch.where(module.binary, error / torch.tensor(geometry.noise), error.sqrt())
            sparsity = plain_edge_penalty(module, geometry, copy)
        rough = sum(changes, 0 * sparsity) / max(len(changes), 1)
        terms.append(torch.stack([error.sum(), LAM * sparsity, gamma * rough]))
    return torch.stack(terms).mean(0)


def assert_same(terms, gradients, expected, module):
    torch.testing.assert_close(terms, expected, rtol=1e-5, atol=1e-8)
    wanted = torch.autograd.grad(expected.sum(), list(module.parameters()))
    torch.testing.assert_close(list(gradients), list(wanted), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("penalty", "options"),
    [(penalty, {}) for penalty in PENALTIES]
    + [(penalty, {"layers": (3, 2), "binary": True}) for penalty in ("edge", "elastic_net")]
    + [("lasso", {"batch_size": PENALISED_WINDOWS + 2})],
)
def test_the_loss_and_its_gradient_match_the_formula(penalty, options):
    module, geometry, X, y = random_case(**options)
    assert X["paired"].any() and not X["paired"].all()
    terms = GVARLoss(penalty, LAM, GAMMA, ALPHA)(module, module(X["lags"]), X, y)
    gradients = torch.autograd.grad(terms.sum(), list(module.parameters()))
    assert_same(terms, gradients, plain_terms(module, geometry, X, y, penalty, GAMMA), module)


def test_the_hand_derived_gradient_matches_the_formula():
    module, geometry, X, y = random_case()
    assert gradient.is_covered(module, GVARLoss("edge", LAM, 0.0, ALPHA))
    terms = gradient.backward(module, LAM, X, y)[1]
    gradients = [parameter.grad for parameter in module.parameters()]
    assert_same(terms, gradients, plain_terms(module, geometry, X, y, "edge", 0.0), module)


def test_the_exported_model_is_the_mean_of_the_copies():
    module, _, X, _ = random_case(layers=(3, 2))
    lags = X["lags"][0, 0]
    expected = torch.stack([coefficients(module, copy, lags) for copy in range(4)]).mean(0)
    found = module.export().paths(lags.numpy(), np.arange(K)[None])[0]
    np.testing.assert_allclose(found, expected.detach(), atol=1e-10)


def numbered_problem():
    """Each value is its row's number. Recordings end after rows 29 and 59; row 40 is missing."""
    z = np.arange(60.0)[:, None] * np.where(np.arange(60) == 40, np.nan, 1)[:, None]
    windows = lag_windows(read_table(z, np.arange(60) // 30), 2)
    return Problem(z, windows, np.ones((1, 1), dtype=bool), np.array([False]))


def test_smoothness_pairs_are_true_neighbours():
    problem = numbered_problem()
    for direction, step, ends in (problem, 1, {29, 39, 59}), (problem.reversed(), -1, {0, 30, 41}):
        batches = Batches(direction, torch.tensor(problem.z), np.ones(problem.n_windows))
        X, y = next(iter(batches))
        assert (X["following"] == X["lags"] + step).all()
        assert set(y[..., 0][~X["paired"]].tolist()) == ends


def test_no_copy_trains_on_its_held_out_windows():
    problem = numbered_problem()
    given = problem, torch.tensor(problem.z), np.ones(problem.n_windows)
    seen, held = (
        torch.cat([y[..., 0] for _, y in Batches(*given, rng)])
        for rng in (np.random.default_rng(0), None)
    )
    for copy in range(4):
        a, b = set(seen[:, copy].tolist()), set(held[:, copy].tolist())
        assert not a & b
        assert a | b == set(problem.windows.rows[:, 0])


def test_only_windows_with_a_far_out_lag_are_weighed_down():
    z = np.where(np.arange(60) == 10, -10.0, 1.0)[:, None]
    problem = replace(numbered_problem(), z=z)
    expected = np.where(np.isin(problem.windows.rows[:, 0], [11, 12]), 1 / 16, 1)
    np.testing.assert_allclose(problem.weights, expected)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_tensor_stays_on_the_device(penalty):
    """The meta device has no data, and refuses to mix with the CPU."""
    problem = numbered_problem()
    problem = replace(problem, z=np.nan_to_num(problem.z))
    weights, rng = np.ones(problem.n_windows), np.random.default_rng(0)
    module = GVARModule(*starting_point(problem, (2,), rng), problem.allowed).to("meta")
    X, y = next(iter(Batches(problem, torch.empty(60, 1, device="meta"), weights, rng)))
    terms = GVARLoss(penalty, LAM, GAMMA, ALPHA)(module, module(X["lags"]), X, y)
    terms.sum().backward()
    tensors = [terms, y, *X.values(), *module.buffers(), *(p.grad for p in module.parameters())]
    tensors += [*gradient.backward(module, LAM, X, y), *(p.grad for p in module.parameters())]
    assert {tensor.device.type for tensor in tensors} == {"meta"}
