-- Recreated whenever this file or columns.toml changes. Keep to SQL that DuckDB 1.x clients can read.
CREATE OR REPLACE VIEW soils AS SELECT * FROM internal.soil;

CREATE OR REPLACE VIEW datasets AS
SELECT dataset_id, soil_id, test_type, provenance, source, n_tests, n_readings, max_stress_kpa, loading, k0,
    generating_model, terms, notes
FROM internal.dataset;

CREATE OR REPLACE VIEW tests AS
SELECT t.dataset_id, t.test_id, t.position, d.provenance, t.n_readings, t.first_void_ratio, t.max_stress_kpa,
    t.relative_density, t.fines_content, t.sieved_after_kpa, t.work_kpa, t.source_file, t.note
FROM internal.test t JOIN internal.dataset d USING (dataset_id);

CREATE OR REPLACE VIEW readings AS SELECT * FROM internal.reading;

CREATE OR REPLACE VIEW compression_measures AS
SELECT dataset_id, test_id, soil_id, test_type, provenance, cc, cr, yield_curvature_kpa, yield_m_max_kpa,
    yield_m_min_kpa
FROM internal.test JOIN internal.dataset USING (dataset_id) WHERE test_type IN ('oedometer', 'isotropic');

CREATE OR REPLACE VIEW grading_measures AS
SELECT dataset_id, test_id, soil_id, provenance, d10_mm, d50_mm, d60_mm, d63_2_mm, d_max_mm, cu,
    fines_passing AS fines_content
FROM internal.test JOIN internal.dataset USING (dataset_id) WHERE test_type = 'grading';

CREATE OR REPLACE VIEW models AS
SELECT model, family, scopes, equation, source, validity, checked_against_original FROM internal.model;

CREATE OR REPLACE VIEW model_parameters AS SELECT * FROM internal.model_term;

CREATE OR REPLACE VIEW published_parameters AS SELECT * FROM internal.published;

CREATE OR REPLACE VIEW runs AS
SELECT run_id, study, started_at, finished_at, settings, versions FROM internal.run;

CREATE OR REPLACE VIEW fits AS
SELECT f.fit_id, f.study, f.dataset_id, f.model, f.scope, f.test_id, f.status, f.reason,
    concat_ws(',', nullif(f.flags, ''), CASE WHEN f.model_fingerprint <> m.fingerprint THEN 'outdated' END) AS flags,
    f.n_points, f.n_parameters, f.rmse, f.r2, f.aicc, f.bic, f.holdout_rmse, f.interval_method,
    f.base_model, f.family, f.soil_id, f.test_type, f.provenance, f.run_id, f.settings
FROM internal.fit f
JOIN internal.wanted w ON w.fit_id = f.fit_id
JOIN internal.dataset d ON d.dataset_id = f.dataset_id AND d.fingerprint = f.dataset_fingerprint
JOIN internal.model m ON m.model = f.base_model;

CREATE OR REPLACE VIEW parameters AS
SELECT f.fit_id, f.study, f.dataset_id, f.model, f.scope, coalesce(e.test_id, f.test_id) AS test_id,
    e.name, e.value, e.unit, e.stderr, e.ci_low, e.ci_high, e.determined, e.doubt, e.role, f.interval_method,
    f.soil_id, f.test_type, f.provenance
FROM fits f JOIN internal.estimate e USING (fit_id);

CREATE OR REPLACE VIEW fitted_points AS
SELECT f.fit_id, f.study, f.dataset_id, f.model, f.scope, p.test_id, p.position, p.x AS abscissa,
    p.observed, p.predicted, p.abscissa AS abscissa_name, p.quantity
FROM fits f JOIN internal.point p USING (fit_id);

CREATE OR REPLACE VIEW fit_errors AS
SELECT f.fit_id, f.study, f.dataset_id, f.model, f.scope, f.test_id, e.quantity, e.rmse, e.relative_rmse
FROM fits f JOIN internal.error e USING (fit_id);

CREATE OR REPLACE VIEW parameter_correlations AS
SELECT f.fit_id, f.study, f.dataset_id, f.model, f.scope, f.test_id, c.name_1, c.name_2, c.correlation
FROM fits f JOIN internal.correlation c USING (fit_id);

CREATE OR REPLACE VIEW internal.soil_values AS
SELECT s.* EXCLUDE (note), v.* EXCLUDE (soil_id)
FROM soils s JOIN (
    SELECT soil_id, test_type, model, CASE WHEN test_id IS NULL THEN 'series' ELSE 'test' END AS scope, name,
        value, unit, 'published' AS origin, value - plus_minus AS ci_low, value + plus_minus AS ci_high,
        CAST(NULL AS TEXT) AS study, CAST(NULL AS TEXT) AS dataset_id, test_id, true AS trusted
    FROM published_parameters WHERE evidence AND value IS NOT NULL
    UNION ALL
    SELECT p.soil_id, p.test_type, p.model, p.scope, p.name, p.value, p.unit, p.provenance, p.ci_low, p.ci_high,
        p.study, p.dataset_id, p.test_id, p.determined
    FROM parameters p JOIN fits f USING (fit_id)
    WHERE p.role NOT IN ('fixed', 'input') AND NOT contains(f.flags, 'own_reconstruction')
) v USING (soil_id);

CREATE OR REPLACE VIEW soil_parameters AS SELECT * EXCLUDE (trusted) FROM internal.soil_values WHERE trusted;

CREATE OR REPLACE VIEW ranking AS
WITH rivals AS (
    SELECT f.*, i.comparison, count(*) OVER field AS n_models, f.aicc - min(f.aicc) OVER field AS delta_aicc,
        CASE WHEN bool_or(f.holdout_rmse IS NOT NULL) OVER field
            AND bool_and(f.holdout_rmse IS NOT NULL OR contains(f.flags, 'holdout_failed')) OVER field
        THEN 'holdout_rmse' ELSE 'aicc' END AS criterion
    FROM fits f JOIN internal.fit i USING (fit_id)
    WHERE f.status = 'ok' AND NOT contains(f.flags, 'own_reconstruction')
    WINDOW field AS (PARTITION BY f.study, f.dataset_id, f.scope, f.test_id, i.comparison)
)
SELECT study, dataset_id, scope, test_id, model,
    rank() OVER (
        PARTITION BY study, dataset_id, scope, test_id, comparison
        ORDER BY CASE WHEN criterion = 'aicc' THEN aicc ELSE holdout_rmse END NULLS LAST
    ) AS rank,
    criterion, holdout_rmse, rmse, delta_aicc,
    exp(-delta_aicc / 2) / sum(exp(-delta_aicc / 2)) OVER (
        PARTITION BY study, dataset_id, scope, test_id, comparison
    ) AS akaike_weight,
    n_parameters, n_models, family, provenance, comparison, fit_id
FROM rivals
-- A fit with no rival has won nothing, and beside a real contest its rank of 1 would mislead.
QUALIFY n_models > 1 OR (family <> 'unloading' AND max(n_models) OVER (PARTITION BY study, dataset_id, scope, test_id) = 1);

CREATE OR REPLACE VIEW internal.standings AS
WITH contests AS (
    SELECT *, (n_models - rank) / (n_models - 1.0) AS beaten,
        CASE WHEN criterion = 'aicc' THEN rmse ELSE holdout_rmse END AS error
    FROM ranking WHERE n_models > 1
), relative AS (
    SELECT *, error / nullif(min(error) OVER (PARTITION BY study, dataset_id, scope, test_id, comparison), 0) AS ratio
    FROM contests
), by_dataset AS (
    SELECT study, family, scope, model, dataset_id, provenance, avg(beaten) AS beaten, median(ratio) AS ratio,
        avg(CAST(rank = 1 AS INTEGER)) AS wins
    FROM relative GROUP BY ALL
)
SELECT study, family, scope, model,
    rank() OVER (PARTITION BY with_reconstructed, study, family, scope ORDER BY round(avg(beaten), 9) DESC) AS rank,
    count(*) AS n_datasets, sum(wins) AS wins, avg(beaten) AS share_beaten, median(ratio) AS error_ratio,
    with_reconstructed
FROM by_dataset JOIN (VALUES (false), (true)) AS choice(with_reconstructed)
    ON with_reconstructed OR provenance <> 'reconstructed'
GROUP BY with_reconstructed, study, family, scope, model;

CREATE OR REPLACE VIEW leaderboard AS
SELECT * EXCLUDE (with_reconstructed) FROM internal.standings WHERE NOT with_reconstructed;

CREATE OR REPLACE VIEW fit_history AS
SELECT r.run_id, f.fit_id, f.study, f.dataset_id, f.model, f.scope, f.test_id, f.status, f.reason, f.flags,
    f.n_points, f.n_parameters, f.rmse, f.r2, f.aicc, f.bic, f.holdout_rmse, f.provenance, f.settings
FROM internal.run_fit r JOIN internal.fit f USING (fit_id);

CREATE OR REPLACE VIEW parameter_history AS
SELECT f.run_id, f.fit_id, f.study, f.dataset_id, f.model, f.scope, coalesce(e.test_id, f.test_id) AS test_id,
    e.name, e.value, e.unit, e.stderr, e.ci_low, e.ci_high, e.determined, f.provenance
FROM fit_history f JOIN internal.estimate e USING (fit_id);
