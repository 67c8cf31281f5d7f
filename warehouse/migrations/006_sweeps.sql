-- Sweeps, analyses and re-planning.

CREATE TABLE greenlane_store.sweeps (
    sweep_id VARCHAR,
    created_at TIMESTAMPTZ,
    kind VARCHAR,
    name VARCHAR,
    instance VARCHAR,
    instance_hash VARCHAR
);
CREATE VIEW sweeps AS SELECT * FROM greenlane_store.sweeps;
COMMENT ON VIEW sweeps IS 'One row for each sweep or analysis.';
COMMENT ON COLUMN sweeps.sweep_id IS 'Names the sweep.';
COMMENT ON COLUMN sweeps.created_at IS 'When it began.';
COMMENT ON COLUMN sweeps.kind IS 'sweep, or the kind of analysis.';
COMMENT ON COLUMN sweeps.name IS 'The study it came from, if any.';
COMMENT ON COLUMN sweeps.instance IS 'The name of its instance.';
COMMENT ON COLUMN sweeps.instance_hash IS 'Identifies the content of its tables.';

-- A run that is reused belongs to several sweeps, so cases are kept apart from runs.
CREATE TABLE greenlane_store.sweep_cases (
    sweep_id VARCHAR,
    case_number INTEGER,
    run_id VARCHAR,
    reused BOOLEAN,
    setting VARCHAR,
    value VARCHAR
);
CREATE VIEW sweep_results AS
SELECT cases.sweep_id, case_number, setting, value, TRY_CAST(value AS DOUBLE) AS number, run_id, reused,
    status, objective, bound, gap, emissions, method, seconds
FROM greenlane_store.sweep_cases AS cases JOIN greenlane_store.runs USING (run_id);
COMMENT ON VIEW sweep_results IS 'One row for each sweep case and varied setting.';
COMMENT ON COLUMN sweep_results.sweep_id IS 'The sweep or analysis.';
COMMENT ON COLUMN sweep_results.case_number IS 'The place of the case in it, from 1.';
COMMENT ON COLUMN sweep_results.setting IS 'A setting that varies.';
COMMENT ON COLUMN sweep_results.value IS 'Its value in this case, as text.';
COMMENT ON COLUMN sweep_results.number IS 'The same as a number, if it is one.';
COMMENT ON COLUMN sweep_results.run_id IS 'The run that answers this case.';
COMMENT ON COLUMN sweep_results.reused IS 'Whether that run was solved before this sweep.';
COMMENT ON COLUMN sweep_results.status IS 'How the run ended.';
COMMENT ON COLUMN sweep_results.objective IS 'Its audited total cost.';
COMMENT ON COLUMN sweep_results.gap IS 'Its proven gap.';
COMMENT ON COLUMN sweep_results.emissions IS 'Its expected emissions.';
COMMENT ON COLUMN sweep_results.bound IS 'No plan costs less.';
COMMENT ON COLUMN sweep_results.method IS 'The method that was used.';
COMMENT ON COLUMN sweep_results.seconds IS 'Time spent building and solving.';

CREATE TABLE greenlane_store.analysis_policies (
    sweep_id VARCHAR,
    policy VARCHAR,
    run_id VARCHAR,
    status VARCHAR,
    cost DOUBLE,
    carbon_cost DOUBLE,
    objective DOUBLE,
    emissions DOUBLE,
    change VARCHAR
);
CREATE VIEW policies AS SELECT * FROM greenlane_store.analysis_policies;
COMMENT ON VIEW policies IS 'One row for each carbon policy compared.';
COMMENT ON COLUMN policies.sweep_id IS 'The analysis.';
COMMENT ON COLUMN policies.policy IS 'The carbon policy.';
COMMENT ON COLUMN policies.run_id IS 'Its run.';
COMMENT ON COLUMN policies.status IS 'How the run ended.';
COMMENT ON COLUMN policies.cost IS 'Cost without the carbon bill.';
COMMENT ON COLUMN policies.carbon_cost IS 'The carbon bill.';
COMMENT ON COLUMN policies.objective IS 'Their sum.';
COMMENT ON COLUMN policies.emissions IS 'Expected emissions.';
COMMENT ON COLUMN policies.change IS 'How the design differs from that with no policy.';

CREATE TABLE greenlane_store.analysis_frontier (
    sweep_id VARCHAR,
    point INTEGER,
    run_id VARCHAR,
    status VARCHAR,
    cost DOUBLE,
    emissions DOUBLE,
    abatement_cost DOUBLE,
    change VARCHAR
);
CREATE VIEW frontier AS SELECT * FROM greenlane_store.analysis_frontier;
COMMENT ON VIEW frontier IS 'One row for each point of a cost and emissions frontier.';
COMMENT ON COLUMN frontier.sweep_id IS 'The analysis.';
COMMENT ON COLUMN frontier.point IS 'From 1, the cheapest.';
COMMENT ON COLUMN frontier.run_id IS 'Its run.';
COMMENT ON COLUMN frontier.status IS 'optimal, or feasible if the point is not proven.';
COMMENT ON COLUMN frontier.cost IS 'Cost without any carbon bill.';
COMMENT ON COLUMN frontier.emissions IS 'Expected emissions.';
COMMENT ON COLUMN frontier.abatement_cost IS 'Extra cost for each unit saved, against the point before.';
COMMENT ON COLUMN frontier.change IS 'How the design differs from the point before.';

CREATE TABLE greenlane_store.analysis_price_ladder (
    sweep_id VARCHAR,
    step INTEGER,
    price DOUBLE,
    tolerance DOUBLE,
    run_id VARCHAR,
    below_run_id VARCHAR,
    emissions DOUBLE,
    abated DOUBLE,
    extra_cost DOUBLE,
    abatement_cost DOUBLE,
    change VARCHAR
);
CREATE VIEW price_ladder AS SELECT * FROM greenlane_store.analysis_price_ladder;
COMMENT ON VIEW price_ladder IS 'One row for each carbon price at which the best design changes.';
COMMENT ON COLUMN price_ladder.sweep_id IS 'The analysis.';
COMMENT ON COLUMN price_ladder.step IS 'From 1, at the lowest price.';
COMMENT ON COLUMN price_ladder.price IS 'Where the design changes.';
COMMENT ON COLUMN price_ladder.tolerance IS 'How far off the price may be; 0 where two cost lines cross, NULL if a solve was not proven.';
COMMENT ON COLUMN price_ladder.run_id IS 'The plan above the price.';
COMMENT ON COLUMN price_ladder.below_run_id IS 'The plan below it.';
COMMENT ON COLUMN price_ladder.emissions IS 'Expected emissions above the price.';
COMMENT ON COLUMN price_ladder.abated IS 'Emissions saved by the step.';
COMMENT ON COLUMN price_ladder.extra_cost IS 'What the step adds to cost, without the carbon bill.';
COMMENT ON COLUMN price_ladder.abatement_cost IS 'extra_cost / abated.';
COMMENT ON COLUMN price_ladder.change IS 'What opens and closes.';

CREATE TABLE greenlane_store.analysis_regret (
    sweep_id VARCHAR,
    kept_run_id VARCHAR,
    run_id VARCHAR,
    best_run_id VARCHAR,
    status VARCHAR,
    kept_objective DOUBLE,
    best_objective DOUBLE,
    regret DOUBLE,
    extra_emissions DOUBLE,
    change VARCHAR
);
CREATE VIEW regret AS SELECT * FROM greenlane_store.analysis_regret;
COMMENT ON VIEW regret IS 'One row for each comparison of a kept design with re-optimising.';
COMMENT ON COLUMN regret.sweep_id IS 'The analysis.';
COMMENT ON COLUMN regret.kept_run_id IS 'The run whose design is kept.';
COMMENT ON COLUMN regret.run_id IS 'That design under the new settings and data.';
COMMENT ON COLUMN regret.best_run_id IS 'The re-optimised plan.';
COMMENT ON COLUMN regret.status IS 'How the run with the kept design ended.';
COMMENT ON COLUMN regret.kept_objective IS 'Total cost with the design kept; NULL if it cannot cope.';
COMMENT ON COLUMN regret.best_objective IS 'Total cost after re-optimising.';
COMMENT ON COLUMN regret.regret IS 'Their difference.';
COMMENT ON COLUMN regret.extra_emissions IS 'Emissions with the design kept, less those after re-optimising.';
COMMENT ON COLUMN regret.change IS 'What re-optimising opens and closes.';

CREATE TABLE greenlane_store.result_changes (
    run_id VARCHAR NOT NULL,
    kind VARCHAR,
    item VARCHAR,
    change VARCHAR,
    old_value DOUBLE,
    new_value DOUBLE
);
CREATE VIEW changes AS SELECT * FROM greenlane_store.result_changes;
COMMENT ON VIEW changes IS 'One row for each difference between a re-plan and the plan before it.';
COMMENT ON COLUMN changes.run_id IS 'The run.';
COMMENT ON COLUMN changes.kind IS 'total, cost, site, flow, route or order.';
COMMENT ON COLUMN changes.item IS 'What changed.';
COMMENT ON COLUMN changes.change IS 'opened, closed, switched, new, dropped, up or down.';
COMMENT ON COLUMN changes.old_value IS 'Its figure in the plan before; for a site, throughput.';
COMMENT ON COLUMN changes.new_value IS 'Its figure now.';

CREATE VIEW current_plans AS
SELECT schedule, run_id, created_at, instance, status, objective, gap, emissions
FROM greenlane_store.runs
WHERE schedule IS NOT NULL AND status IN ('optimal', 'feasible')
QUALIFY row_number() OVER (PARTITION BY schedule ORDER BY created_at DESC) = 1;
COMMENT ON VIEW current_plans IS 'One row for each schedule: its latest run that has a plan.';
COMMENT ON COLUMN current_plans.schedule IS 'The schedule.';
COMMENT ON COLUMN current_plans.run_id IS 'The run.';
COMMENT ON COLUMN current_plans.created_at IS 'When it finished.';
COMMENT ON COLUMN current_plans.instance IS 'The name of its instance.';
COMMENT ON COLUMN current_plans.status IS 'How the run ended.';
COMMENT ON COLUMN current_plans.objective IS 'Its audited total cost.';
COMMENT ON COLUMN current_plans.gap IS 'Its proven gap.';
COMMENT ON COLUMN current_plans.emissions IS 'Its expected emissions.';
