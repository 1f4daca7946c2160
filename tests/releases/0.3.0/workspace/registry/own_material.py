from granfit.modeling import Parameter, constitutive_model


@constitutive_model(
    "own_material",
    source="A test",
    paths=["drained"],
    K=Parameter(1e3, 1e7, log=True, unit="kPa"),
    G=Parameter(1e3, 1e7, log=True, unit="kPa"),
    M=Parameter(0.6, 2.2),
)
def own_material(p, q, e, d_volume, d_shear, K, G, M):
    """dp = K dεv, and dq = 3G (1 − q / Mp) dεs."""
    return K * d_volume, 3 * G * (1 - q / (M * p)) * d_shear
