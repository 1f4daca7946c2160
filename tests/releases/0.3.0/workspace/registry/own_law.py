from granfit.modeling import Parameter, compression_model


@compression_model("own_law", source="A test", sigma_h=Parameter(10, 1e7, log=True, unit="kPa"))
def own_law(stress, e0, sigma_h):
    """e = e0 / (1 + σ / σh)."""
    return e0 / (1 + stress / sigma_h)
