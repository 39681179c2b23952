"""A black box's Gram matrix keeps its small eigenvalues."""

import numpy as np
import pytest

from agents import solve
from hyperplane_env import BlackBox


def total(spins):
    return spins.sum(axis=1)


@pytest.mark.parametrize("largest", [1, 1e6, 1e30])
def test_no_variable_is_frozen_by_another_s_scale(largest):
    box = BlackBox(total, gram=np.diag([largest, 1.0, 1.0]))
    assert solve(box, algo="cma", evaluations=300).objective == -3


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_each_entry_is_kept_to_its_own_scale(imaginary):
    rng = np.random.default_rng(0)
    scales = 10.0 ** np.arange(-8, 9, 2)
    vectors = scales[:, None] * (rng.normal(size=(9, 5)) + imaginary * rng.normal(size=(9, 5)))
    gram = vectors @ vectors.conj().T
    factor = BlackBox(total, gram=gram).vectors
    errors = np.abs(factor @ factor.conj().T - gram) / np.outer(scales, scales)
    assert factor.shape == (9, 5) and errors.max() < 1e-9


def test_nearly_equal_variables_can_still_differ():
    factor = BlackBox(total, gram=np.ones((4, 4)) + 1e-7 * np.eye(4)).vectors
    assert np.linalg.norm(factor[0] - factor[1]) ** 2 == pytest.approx(2e-7)


@pytest.mark.parametrize("variance", [-1e-7, 0, 1e-12])
def test_a_solver_s_error_is_not_magnified(variance):
    gram = np.array([[1, 0.5, 1e-4], [0.5, 1, -1e-4], [1e-4, -1e-4, variance]])
    factor = BlackBox(total, gram=gram).vectors
    assert factor @ factor.T == pytest.approx(gram, abs=1e-6)


def test_a_solver_s_noise_adds_no_dimensions():
    rng = np.random.default_rng(0)
    axes, _ = np.linalg.qr(rng.normal(size=(40, 40)))
    eigenvalues = np.concatenate([[30, 10, 1e-4], np.linspace(-2e-7, 1e-7, 37)])
    assert BlackBox(total, gram=(axes * eigenvalues) @ axes.T).vectors.shape == (40, 3)
