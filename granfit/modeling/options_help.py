"""What `help()` says of the decorators. Each option of a law is described here, once."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from textwrap import fill

# The type of each option, and its meaning.
_OPTIONS = {
    "scopes": (
        "list of str",
        '"series" fits one parameter set to the tests of a dataset, and "test" one to each test. '
        '"soil" fits all the tests of a soil, and is for constitutive and triaxial models.',
    ),
    "needs_two_densities": ("bool", "Skip a series whose tests all start at one density."),
    "one_density": (
        "bool",
        "The model knows no void ratio, so a parameter set describes a soil's tests at one density only.",
    ),
    "mean_stress": ("bool", "The law is in mean stress, so an oedometer's vertical stress is converted."),
    "crushing_stress_kpa": ("float", "The stress in kPa at which crushing begins. See `Parameter`."),
    "guess": (
        "function",
        "Returns starting values as a dictionary, or a list of them. It may take the readings `x`, "
        "`observed` and `test`, inputs, and properties of the soil. The search adds its own starts.",
    ),
    "limits": (
        "function",
        "Returns narrower bounds, as {name: (lower, upper)}. It may take inputs and properties of the soil.",
    ),
    "admissible": (
        "function",
        "Takes parameters and inputs, and is false where they are not allowed together.",
    ),
    "why_inadmissible": (
        "function",
        "Takes parameters as plain floats, and gives None, or sentences that say why they are not allowed "
        "together and which to change.",
    ),
    "outside_priors": (
        "function",
        "Takes properties of the soil, and says in a sentence why the priors do not describe it, or gives "
        "None. They are then twice as wide, and nothing is estimated from them.",
    ),
    "from_density": (
        "function",
        "Takes `relative_density` and properties of the soil, and gives an estimate with no tests, as "
        "{name: (value, low, high, basis)}. Other parameters are held, tied, or at their priors.",
    ),
    "cautions": (
        "function",
        "Takes fitted parameters and properties of the soil, and gives a list of notes on the fit.",
    ),
    "staged": ("list of Stage", "The steps of a paper's own calibration."),
    "checks": ("list of Check or PathCheck", "Values that the law must give, from a paper or a closed form."),
    "published": ("list of Published", "Parameters that a paper gives for a soil."),
    "latex": ("str", "The equation in LaTeX, for the report."),
    "validity": ("str", "Where the law holds, in words."),
    "choices": ("list of str", "What was decided where the source is silent or unclear."),
    "checked_against_original": ("bool", "False if the law was taken from a later account of it."),
    "part_of": ("str", "The model that this one completes, as an unloading law does."),
    "for_one_density": ("str", "The model to suggest when this one is skipped for want of a second density."),
    "ranked": ("bool", "False keeps it out of rankings, for a law whose fitted curve is another's."),
    "repeats": (
        "dict",
        'The model that it equals where parameters are held at these values, as {"other": {"a": 0}}. '
        "A run of both then skips it, unless it is asked for by name.",
    ),
    "figures": ("list of str", 'Figures of a law with a reference line to draw with it: "normalized", "xi".'),
    "headlines": ("dict", "Parameters whose trend across soils opens the report, each with its label there."),
    "paths": (
        "list of str",
        'What it describes, of "drained", "undrained", "oedometer", "isotropic", "extension" and "reversal".',
    ),
    "isotropic_line": (
        "function",
        "The void ratio after isotropic consolidation. It may take `stress` in kPa, `e0` and parameters.",
    ),
    "initial_state": (
        "function",
        "Returns the state variables at the start. It may take `p0` in kPa, `e_start` and parameters. "
        "Without it they start at zero.",
    ),
    "breakage": ("function", "The breakage that a simulation shows, from state variables and parameters."),
    "small_strain": (
        "bool",
        "Its strains refer to the specimen's first size, as a laboratory's do, and are fitted unconverted.",
    ),
    "softens": ("bool", "False fits each triaxial test only up to its peak."),
    "dilates": ("bool", "False fits the volumetric strain only while the specimen contracts."),
    "not_fitted": (
        "dict",
        'Paths that are simulated but left out of fits, each with the reason, as {"undrained": "…"}.',
    ),
    "k0_parameter": ("str", "The parameter that is σr / σa at the start of a fitted oedometer test."),
    "hand_values": (
        "function",
        "Fit these of each drained test, in place of its curves. It takes `cell_pressure` in kPa and "
        "parameters, and returns the peak q, the secant modulus and Poisson's ratio at half the peak, and "
        "the steepest −dεv/dεa.",
    ),
    "state": ("list of str", "The names of the state variables."),
    "update_state": (
        "function",
        "Returns the state variables after each step, for a memory that jumps at a reversal. It may take "
        "p, q, e, state variables and parameters.",
    ),
}
_FIRST = {
    "name": ("str", "The model's name in commands and tables: letters, digits and underscores."),
    "source": ("str", "The citation."),
}
_LAST = {
    "**terms": (
        "Parameter, Input or Derived",
        "A `Parameter` or an `Input` for each named argument of the function that the family does not "
        "supply, and a `Derived` for each further value to report.",
    )
}
_RETURNS = """Returns
-------
decorator
    It turns the function into a law, which `granfit.fit` takes. In a file of the workspace's
    `registry/` folder, every command knows the law by its name."""


@cache
def _indented(meaning: str) -> str:
    """The decorators share most of their options, and every command makes their help as it starts."""
    return fill(meaning, 100, initial_indent="    ", subsequent_indent="    ")


def decorator_help(about: str, options: Iterable[str]) -> str:
    """`about` is a docstring without its arguments: a description, and perhaps examples."""
    description, heading, examples = about.strip().partition("\n\nExamples\n")
    entries = _FIRST | {option: _OPTIONS[option] for option in options} | _LAST
    arguments = "\n".join(
        f"{name} : {kind}\n{_indented(meaning)}" for name, (kind, meaning) in entries.items()
    )
    return f"{description}\n\nParameters\n----------\n{arguments}\n\n{_RETURNS}{heading}{examples}\n"
