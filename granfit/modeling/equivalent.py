"""The Equivalent Compression Curve of Zeng et al. (2024), on any reference line (their section 3.2)."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from granfit._util.errors import GranfitError, listed
from granfit.modeling.declaring import compression_model, show_options
from granfit.modeling.law import Law
from granfit.modeling.roots import find_root
from granfit.modeling.terms import Array, Derived, Input, Parameter, Stage, arguments_of

ETA = Parameter(0.05, 5, log=True, crushing=True, doc="how fast the initial density is forgotten")
SIGMA_B = Parameter(
    1e3, 1e7, log=True, fixed=1e5, crushing=True, unit="kPa", doc="stress at which all curves meet"
)
E0_REF = Input("loosest_e0", doc="e0 of the reference line: in a fit, the loosest test's")
ECC_VALIDITY = (
    "In the crushing range, for specimens no looser than the reference and looser than e_b. With η < 1, one "
    "that is denser than the reference turns rigid as the stress falls, so take no modulus or small strain "
    "from below the onset of crushing."
)
_OPTIONS: dict[str, Any] = {"scopes": ("series",), "needs_two_densities": True, "validity": ECC_VALIDITY}
_ADDED = ("eta", "sigma_b", "e0_ref", "e_b")
# The error that a step leaves is of the order of its cube.
_MOST_HALLEY_STEPS, _LAST_HALLEY_STEP = 50, 3e-5


def ecc_void_ratio(
    stress: Array, e0: Array, *, e0_ref: Array, e_ref: Array, e_b: Array, eta: Array | None = None
) -> Array:
    """Solve e = e_ref − (1 − ξ)(e0_ref − e0) with ξ = ((e0 − e) / (e0 − e_b))^η, Zeng's Eq. 6 and 7.

    Parameters
    ----------
    stress : array
        The stress in kPa.
    e0 : array
        The specimen's void ratio at zero stress.
    e0_ref, e_ref, e_b : array
        The reference line's void ratio at zero stress, at this stress, and at σb.
    eta : array, optional
        The exponent η. Without it the answer is the closed form for η = 1, his Eq. 8.

    Returns
    -------
    array
        The specimen's void ratio.

    Examples
    --------
    >>> from granfit.modeling import ecc_void_ratio
    >>> round(float(ecc_void_ratio(5000, 0.7, e0_ref=0.9, e_ref=0.6, e_b=0.3)), 3)
    0.5
    """
    with np.errstate(all="ignore"):
        # How far the reference has come on its way to e_b, and how far along it the specimen starts.
        u, w = (e0_ref - e_ref) / (e0_ref - e_b), (e0_ref - e0) / (e0_ref - e_b)
        if eta is None:
            e = e0 - (e0 - e_b) * (e0_ref - e_ref) / (e0_ref - e_b)
        else:
            x = _progress(np.clip(u, 1e-300, 1), np.where(w < 1, w, np.nan), eta)
            e = e0 - np.where(stress > 0, x, 0) * (e0 - e_b)
    # The paper's e applies below σb, and to a specimen that starts above e_b.
    return np.where((e_ref < e_b) | (e0 <= e_b), np.minimum(e0, e_ref), e)


def _progress(u: Array, w: Array, eta: Array) -> Array:
    """The x in (0, 1] for which (1 − w) x + w x^η = u, solved in ln x."""
    looser = w < 0
    if not np.any(looser):
        return _progress_of_denser(u, w, eta)
    return np.where(
        looser,
        _progress_of_looser(u, np.where(looser, w, np.nan), eta),
        _progress_of_denser(u, np.maximum(w, 0), eta),
    )


def _progress_of_denser(u: Array, w: Array, eta: Array) -> Array:
    """With w ≥ 0 the logarithm of the left side is convex, and Halley's method needs no bracket."""
    # Each term alone would reach u at these. The root lies a little below the smaller.
    by_linear, by_power = np.log(u / (1 - w)), np.log(u / w) / eta
    start = np.minimum(by_linear, by_power)
    linear, power = np.exp(start - by_linear), np.exp(eta * (start - by_power))
    bend, below, scaled = eta - 1, 0.0, power
    for _ in range(_MOST_HALLEY_STEPS):
        total = linear + scaled
        excess, share = below + np.log(total), bend * scaled / total
        slope = 1 + share
        step = excess / (slope - excess * share * (bend - share) / (2 * slope))
        below = below - step
        if not np.any(np.abs(step) > _LAST_HALLEY_STEP):
            break
        scaled = power * np.exp(bend * below)
    return np.exp(start + below)


def _progress_of_looser(u: Array, w: Array, eta: Array) -> Array:
    def excess(log_x: Array) -> tuple[Array, Array]:
        # Terms are moved so that both sides are positive, and the equation is near linear in logarithms.
        power = w * np.exp(eta * log_x)
        return np.log((1 - w) / (u - power)) + log_x, 1 + eta * power / (u - power)

    # With η > 1 the left side peaks, and the root before the peak is the one on the curve.
    upper = np.where(eta > 1, np.minimum(np.log(np.abs((1 - w) / (w * eta))) / (eta - 1), 0), 0)
    return np.exp(find_root(excess, -1e4, upper, np.minimum(np.log(u / (1 - w)), upper)))


def ecc_model(name: str, /, *, source: str, **declared: Any) -> Callable[[Callable[..., Array]], Law]:

    def register(line: Callable[..., Array]) -> Law:
        own = _own_arguments(line)

        def reference(stress: Array, values: Mapping[str, Array]) -> Array:
            return line(stress, values["e0_ref"], **{argument: values[argument] for argument in own})

        @_taking("stress", "e0", *own, "eta", "e0_ref", "sigma_b")
        def curve(values: Mapping[str, Array]) -> Array:
            stress, e0_ref = values["stress"], values["e0_ref"]
            e_ref, e_b = reference(stress, values), reference(values["sigma_b"], values)
            return ecc_void_ratio(
                stress, values["e0"], e0_ref=e0_ref, e_ref=e_ref, e_b=e_b, eta=values["eta"]
            )

        @_taking("e0_ref", *own, "sigma_b")
        def breakdown_void_ratio(values: Mapping[str, Array]) -> Array:
            return reference(values["sigma_b"], values)

        @_taking("e0", "e0_ref", *own, "sigma_b")
        def starts_above_breakdown(values: Mapping[str, Array]) -> Array:
            # An input from the data has a value for each point, and e0 one for each test.
            e_b = np.max(np.atleast_2d(reference(values["sigma_b"], values)), axis=-1, keepdims=True)
            return np.all(values["e0"] > e_b, axis=-1)

        equation = " ".join((inspect.getdoc(line) or line.__name__).split("\n\n")[0].split())
        curve.__doc__ = f"Zeng's Equivalent Compression Curve, on the reference line {equation}"
        of_the_line = [argument for argument in own if isinstance(declared.get(argument), Parameter)]
        defaults = _OPTIONS | {
            "eta": ETA,
            "sigma_b": SIGMA_B,
            "e0_ref": E0_REF,
            "e_b": Derived(breakdown_void_ratio, doc="void ratio at σb", precision=0.05),
            "admissible": starts_above_breakdown,
            "staged": [Stage("loosest", of_the_line), Stage("all", ["eta"])],
        }
        return compression_model(name, source=source, **defaults | declared)(curve)

    return register


show_options(
    ecc_model,
    """Declare Zeng's Equivalent Compression Curve, with the decorated function as its reference line.

    The function is as for `compression_model`: it takes the stress in kPa, then `e0` and its terms by name.
    The terms `eta`, `sigma_b`, `e0_ref` and `e_b` are added, and so are `admissible` and `staged`.
    Declare any of them yourself to change it.
    """,
    Law,
    _OPTIONS,
)


def _own_arguments(line: Callable[..., Array]) -> tuple[str, ...]:
    if isinstance(line, Law) or not callable(line):
        raise GranfitError("Put ecc_model on the plain function, in place of compression_model.")
    arguments = arguments_of(line)
    if arguments[1:2] != ("e0",):
        raise GranfitError("A reference line must take the stress first and e0 second.")
    if taken := [argument for argument in arguments if argument in _ADDED]:
        raise GranfitError(f"ECC itself uses {listed(taken)}. Rename that in the reference line.")
    return arguments[2:]


def _taking(*names: str) -> Callable[[Callable[[Mapping[str, Array]], Array]], Callable[..., Array]]:
    """Give a function of a mapping these named arguments, since granfit reads a law's needs from them."""
    signature = inspect.Signature(
        [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    )

    def decorate(function: Callable[[Mapping[str, Array]], Array]) -> Callable[..., Array]:
        def named(*args: Array, **kwargs: Array) -> Array:
            return function(signature.bind(*args, **kwargs).arguments)

        named.__signature__ = signature  # type: ignore[attr-defined]
        return named

    return decorate
