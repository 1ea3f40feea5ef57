import numpy as np
import pytest

from fdrcore import InputError
from fdrcore.selection.mirror import mirror_function

U, V = np.array([0.5, 2.0, 3.0]), np.array([4.0, 1.0, 3.0])


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        ("min", 2 * np.minimum(U, V)),
        ("product", U * V),
        ("sum", U + V),
        (" sqrt(u*v) ", np.sqrt(U * V)),
        ("u^2 + v**2", U**2 + V**2),
        ("u + v - abs(u - v)", 2 * np.minimum(U, V)),
        ("u*v/(u + v)", U * V / (U + V)),
        (lambda u, v: u * v, U * V),
        (lambda u, v: 2 * min(u, v), 2 * np.minimum(U, V)),
    ],
)
def test_accepted(f, expected):
    np.testing.assert_allclose(mirror_function(f)(U, V), expected)


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        ("u + 2*v", "symmetric"),
        ("u*v - 1", "non-negative"),
        ("1/(u + v)", "increasing"),
        ("abs(u - v)", "increasing"),
        ("3", "constant"),
        ("9^9^9^9*u*v", "finite"),
        ("uv", "cannot use 'uv'"),
        ("__import__('os').getcwd()", "cannot use"),
        ("u.real", "cannot use"),
        ("min(u)", "takes 2"),
        ("u +", "cannot be read"),
        ("", "cannot be read"),
        ("u+" * 200 + "v", "too long"),
        ("u+" * 90 + "v", "too many terms"),
        (lambda u: u, "two numbers"),
        (lambda u, v: u, "symmetric"),
        (None, "f must be"),
    ],
)
def test_refused(f, cause):
    with pytest.raises(InputError, match=cause):
        mirror_function(f)


def test_random_text_is_a_function_or_a_message():
    rng, accepted = np.random.default_rng(0), 0
    pieces = [*"uv()+-*/^,. 19'\\\0é", "min(u,v)", "u*v", "(u+v)", "exp", "1e999"]
    for _ in range(2000):
        try:
            f = mirror_function("".join(rng.choice(pieces, rng.integers(1, 6))))
        except InputError:
            continue
        accepted += 1
        np.testing.assert_allclose(f(U, V), f(V, U))
    assert accepted > 20
