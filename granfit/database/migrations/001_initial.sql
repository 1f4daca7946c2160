-- A released migration is never edited: add the next number instead.
CREATE SCHEMA internal;
CREATE TABLE internal.meta (key TEXT, value TEXT);

-- The catalogue mirrors the workspace's files.
CREATE TABLE internal.soil (
    soil_id TEXT, material TEXT, mineralogy TEXT, shape TEXT, angularity DOUBLE, d50_mm DOUBLE, d_max_mm DOUBLE,
    cu DOUBLE, e_min DOUBLE, e_max DOUBLE, gs DOUBLE, fines_content DOUBLE, phi_c_deg DOUBLE,
    d_coarse_mm DOUBLE, d_fine_mm DOUBLE, reference TEXT, note TEXT
);
CREATE TABLE internal.dataset (
    dataset_id TEXT, fingerprint TEXT, soil_id TEXT, test_type TEXT, provenance TEXT, source TEXT, terms TEXT,
    loading TEXT, k0 DOUBLE, generating_model TEXT, notes TEXT, n_tests INTEGER, n_readings INTEGER,
    max_stress_kpa DOUBLE
);
CREATE TABLE internal.test (
    dataset_id TEXT, test_id TEXT, position INTEGER, n_readings INTEGER, first_void_ratio DOUBLE,
    max_stress_kpa DOUBLE, relative_density DOUBLE, fines_content DOUBLE, sieved_after_kpa DOUBLE,
    work_kpa DOUBLE, note TEXT, source_file TEXT,
    cc DOUBLE, cr DOUBLE, yield_curvature_kpa DOUBLE, yield_m_max_kpa DOUBLE, yield_m_min_kpa DOUBLE,
    d10_mm DOUBLE, d50_mm DOUBLE, d60_mm DOUBLE, d63_2_mm DOUBLE, d_max_mm DOUBLE, cu DOUBLE, fines_passing DOUBLE
);
CREATE TABLE internal.reading (
    dataset_id TEXT, test_id TEXT, position INTEGER, stress_kpa DOUBLE, void_ratio DOUBLE, branch TEXT,
    axial_strain DOUBLE, p_kpa DOUBLE, q_kpa DOUBLE, volumetric_strain DOUBLE, end_state TEXT,
    size_mm DOUBLE, passing DOUBLE
);
CREATE TABLE internal.published (
    soil_id TEXT, model TEXT, name TEXT, test_id TEXT, test_type TEXT, value DOUBLE, unit TEXT,
    plus_minus DOUBLE, printed TEXT, min_stress_kpa DOUBLE, max_stress_kpa DOUBLE, evidence BOOLEAN,
    source TEXT, note TEXT
);
CREATE TABLE internal.model (
    model TEXT, fingerprint TEXT, family TEXT, equation TEXT, source TEXT, scopes TEXT, validity TEXT,
    checked_against_original BOOLEAN
);
CREATE TABLE internal.model_term (
    model TEXT, name TEXT, role TEXT, unit TEXT, lower_bound DOUBLE, upper_bound DOUBLE, description TEXT
);

-- Results only accumulate. `wanted` names the fits that each study's latest runs asked for.
CREATE TABLE internal.run (
    run_id TEXT, study TEXT, started_at TIMESTAMP, finished_at TIMESTAMP, whole BOOLEAN, settings TEXT,
    versions TEXT
);
CREATE TABLE internal.run_fit (run_id TEXT, fit_id TEXT);
CREATE TABLE internal.wanted (study TEXT, dataset_id TEXT, model TEXT, fit_id TEXT);
CREATE TABLE internal.fit (
    fit_id TEXT, run_id TEXT, study TEXT, dataset_id TEXT, dataset_fingerprint TEXT, soil_id TEXT,
    test_type TEXT, provenance TEXT, model TEXT, base_model TEXT, model_fingerprint TEXT, family TEXT,
    scope TEXT, test_id TEXT, status TEXT, reason TEXT, flags TEXT, n_points INTEGER, n_parameters INTEGER,
    rmse DOUBLE, r2 DOUBLE, aicc DOUBLE, bic DOUBLE, holdout_rmse DOUBLE, interval_method TEXT,
    comparison TEXT, prediction TEXT, settings TEXT
);
CREATE TABLE internal.estimate (
    fit_id TEXT, name TEXT, test_id TEXT, role TEXT, value DOUBLE, unit TEXT, stderr DOUBLE, ci_low DOUBLE,
    ci_high DOUBLE, determined BOOLEAN, doubt TEXT
);
CREATE TABLE internal.point (
    fit_id TEXT, position INTEGER, test_id TEXT, abscissa TEXT, x DOUBLE, quantity TEXT, observed DOUBLE,
    predicted DOUBLE
);
CREATE TABLE internal.correlation (fit_id TEXT, name_1 TEXT, name_2 TEXT, correlation DOUBLE);
CREATE TABLE internal.error (fit_id TEXT, quantity TEXT, rmse DOUBLE, relative_rmse DOUBLE);
