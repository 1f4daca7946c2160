"""Install granfit into .venv, fit every model to every dataset, and print η against angularity."""

from _environment import call, prepare

HEADLINE = """SELECT material, shape, angularity, value AS eta, origin FROM soil_parameters
WHERE model = 'ecc' AND name = 'eta' AND origin <> 'reconstructed' ORDER BY angularity, material"""

if __name__ == "__main__":
    granfit = prepare() / "granfit"
    call(granfit, "run")
    call(granfit, "sql", HEADLINE)
