-- Why there is no plan, what holds a plan back, and what it saves against today.

CREATE TABLE greenlane_store.input_today_sites (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    site VARCHAR,
    option VARCHAR,
    extra JSON
);
CREATE VIEW input_today_sites AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_today_sites AS stored USING (table_hash);
COMMENT ON VIEW input_today_sites IS 'The facilities that are open today. Only analyse baseline reads it.';
COMMENT ON COLUMN input_today_sites.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_today_sites.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_today_sites.site IS 'The facility.';
COMMENT ON COLUMN input_today_sites.option IS 'Its option today.';
COMMENT ON COLUMN input_today_sites.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_today_flows (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    origin VARCHAR,
    destination VARCHAR,
    mode VARCHAR,
    product VARCHAR,
    quantity DOUBLE,
    extra JSON
);
CREATE VIEW input_today_flows AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_today_flows AS stored USING (table_hash);
COMMENT ON VIEW input_today_flows IS 'What is shipped today. Only analyse baseline reads it.';
COMMENT ON COLUMN input_today_flows.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_today_flows.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_today_flows.origin IS 'Where it starts.';
COMMENT ON COLUMN input_today_flows.destination IS 'Where it ends.';
COMMENT ON COLUMN input_today_flows.mode IS 'How it travels, if the lane has several modes.';
COMMENT ON COLUMN input_today_flows.product IS 'What it is, if there are several products.';
COMMENT ON COLUMN input_today_flows.quantity IS 'How much.';
COMMENT ON COLUMN input_today_flows.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.result_mends (
    run_id VARCHAR NOT NULL,
    mend INTEGER,
    family VARCHAR,
    item VARCHAR,
    name VARCHAR,
    old_value VARCHAR,
    new_value VARCHAR,
    is_least BOOLEAN
);
CREATE VIEW mends AS SELECT * FROM greenlane_store.result_mends;
COMMENT ON VIEW mends IS 'One row for each change that an infeasible run suggests.';
COMMENT ON COLUMN mends.run_id IS 'The run.';
COMMENT ON COLUMN mends.mend IS 'Numbers the alternatives; the rows of one go together.';
COMMENT ON COLUMN mends.family IS 'The constraint, as named in the page of its model.';
COMMENT ON COLUMN mends.item IS 'The site, lane or other row; NULL for a setting.';
COMMENT ON COLUMN mends.name IS 'The setting or column.';
COMMENT ON COLUMN mends.old_value IS 'Its value in the run, after any scaling.';
COMMENT ON COLUMN mends.new_value IS 'A value that gives a plan.';
COMMENT ON COLUMN mends.is_least IS 'Whether no smaller change of this kind would do.';

CREATE TABLE greenlane_store.analysis_limits (
    sweep_id VARCHAR,
    run_id VARCHAR,
    family VARCHAR,
    item VARCHAR,
    name VARCHAR,
    level DOUBLE,
    worth DOUBLE
);
CREATE VIEW limits AS SELECT * FROM greenlane_store.analysis_limits;
COMMENT ON VIEW limits IS 'One row for each limit that binds in a plan, and for each carbon account.';
COMMENT ON COLUMN limits.sweep_id IS 'The analysis.';
COMMENT ON COLUMN limits.run_id IS 'The plan.';
COMMENT ON COLUMN limits.family IS 'The constraint, as named in the page of its model.';
COMMENT ON COLUMN limits.item IS 'The site, lane or other row; NULL for a setting.';
COMMENT ON COLUMN limits.name IS 'The setting or column.';
COMMENT ON COLUMN limits.level IS 'Its value.';
COMMENT ON COLUMN limits.worth IS 'What relaxing it by one unit saves, with the design held fixed; NULL for a count.';

CREATE TABLE greenlane_store.analysis_baseline (
    sweep_id VARCHAR,
    run_id VARCHAR,
    today_run_id VARCHAR,
    measure VARCHAR,
    today DOUBLE,
    planned DOUBLE,
    saving DOUBLE,
    remark VARCHAR
);
CREATE VIEW baseline AS SELECT * FROM greenlane_store.analysis_baseline;
COMMENT ON VIEW baseline IS 'One row for each cost component, the total and the emissions, today and as planned.';
COMMENT ON COLUMN baseline.sweep_id IS 'The analysis.';
COMMENT ON COLUMN baseline.run_id IS 'The best plan.';
COMMENT ON COLUMN baseline.today_run_id IS 'The run of the sites open today; NULL when flows were given.';
COMMENT ON COLUMN baseline.measure IS 'A cost component, total cost, or emissions.';
COMMENT ON COLUMN baseline.today IS 'Its figure today.';
COMMENT ON COLUMN baseline.planned IS 'Its figure in the best plan.';
COMMENT ON COLUMN baseline.saving IS 'today - planned.';
COMMENT ON COLUMN baseline.remark IS 'Limits that today breaks.';
