-- Runs, and the results that the models share. The views are stable; the tables behind them may change.

-- Every batch of rows that has been committed, so that none is committed twice.
CREATE TABLE greenlane_store.deposits (deposit_id VARCHAR NOT NULL);

CREATE TABLE greenlane_store.runs (
    run_id VARCHAR NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    instance VARCHAR,
    instance_hash VARCHAR,
    sweep_id VARCHAR,
    schedule VARCHAR,
    model VARCHAR,
    policy VARCHAR,
    method VARCHAR,
    status VARCHAR NOT NULL,
    objective DOUBLE,
    bound DOUBLE,
    gap DOUBLE,
    emissions DOUBLE,
    seconds DOUBLE,
    settings JSON,
    reason VARCHAR,
    notes VARCHAR[],
    previous_run_id VARCHAR,
    kept_run_id VARCHAR,
    greenlane_version VARCHAR,
    versions JSON,
    fingerprint VARCHAR
);
CREATE VIEW runs AS SELECT * EXCLUDE (fingerprint) FROM greenlane_store.runs;
COMMENT ON VIEW runs IS 'One row for each run.';
COMMENT ON COLUMN runs.run_id IS 'Names the run.';
COMMENT ON COLUMN runs.created_at IS 'When it finished.';
COMMENT ON COLUMN runs.instance IS 'The name of its instance.';
COMMENT ON COLUMN runs.instance_hash IS 'Identifies the content of its tables; joins to the input views.';
COMMENT ON COLUMN runs.sweep_id IS 'The sweep or analysis that first solved it.';
COMMENT ON COLUMN runs.schedule IS 'The schedule that started it.';
COMMENT ON COLUMN runs.model IS 'network, routing or sourcing.';
COMMENT ON COLUMN runs.policy IS 'The carbon policy.';
COMMENT ON COLUMN runs.method IS 'The method that was used.';
COMMENT ON COLUMN runs.status IS 'optimal, feasible, infeasible, no_solution or failed.';
COMMENT ON COLUMN runs.objective IS 'The audited total cost.';
COMMENT ON COLUMN runs.bound IS 'No plan costs less; NULL if unknown.';
COMMENT ON COLUMN runs.gap IS '(objective - bound) / abs(objective).';
COMMENT ON COLUMN runs.emissions IS 'Expected emissions.';
COMMENT ON COLUMN runs.seconds IS 'Time spent building the model and solving.';
COMMENT ON COLUMN runs.settings IS 'Every setting, defaults included.';
COMMENT ON COLUMN runs.reason IS 'Why there is no plan.';
COMMENT ON COLUMN runs.notes IS 'Remarks on the input.';
COMMENT ON COLUMN runs.previous_run_id IS 'The plan in place that this run re-planned from.';
COMMENT ON COLUMN runs.kept_run_id IS 'The run whose design was held fixed.';
COMMENT ON COLUMN runs.greenlane_version IS 'The release, and a digest of its code.';
COMMENT ON COLUMN runs.versions IS 'The versions of Python and the libraries.';

CREATE TABLE greenlane_store.result_costs (
    run_id VARCHAR NOT NULL,
    component VARCHAR,
    amount DOUBLE
);
CREATE VIEW costs AS SELECT * FROM greenlane_store.result_costs;
COMMENT ON VIEW costs IS 'One row for each cost component; the amounts of a run sum to its objective.';
COMMENT ON COLUMN costs.run_id IS 'The run.';
COMMENT ON COLUMN costs.component IS 'What the cost is for.';
COMMENT ON COLUMN costs.amount IS 'The expected cost; negative when credits are sold.';

CREATE TABLE greenlane_store.result_facilities (
    run_id VARCHAR NOT NULL,
    site VARCHAR,
    role VARCHAR,
    is_open BOOLEAN,
    option VARCHAR,
    throughput DOUBLE,
    capacity DOUBLE,
    cost DOUBLE,
    emissions DOUBLE
);
CREATE VIEW facilities AS SELECT * FROM greenlane_store.result_facilities;
COMMENT ON VIEW facilities IS 'One row for each facility.';
COMMENT ON COLUMN facilities.run_id IS 'The run.';
COMMENT ON COLUMN facilities.site IS 'The facility.';
COMMENT ON COLUMN facilities.role IS 'supplier, plant or depot.';
COMMENT ON COLUMN facilities.is_open IS 'Whether the plan opens it.';
COMMENT ON COLUMN facilities.option IS 'The option taken; NULL if it is closed or has no options.';
COMMENT ON COLUMN facilities.throughput IS 'Expected quantity sent out.';
COMMENT ON COLUMN facilities.capacity IS 'The most it could send; NULL if closed or unlimited.';
COMMENT ON COLUMN facilities.cost IS 'Its fixed and expected handling cost.';
COMMENT ON COLUMN facilities.emissions IS 'Its own expected emissions, without transport.';

CREATE TABLE greenlane_store.result_open_lanes (
    run_id VARCHAR NOT NULL,
    origin VARCHAR,
    destination VARCHAR,
    mode VARCHAR,
    fixed_cost DOUBLE
);
CREATE VIEW open_lanes AS SELECT * FROM greenlane_store.result_open_lanes;
COMMENT ON VIEW open_lanes IS 'One row for each lane that pays a fixed cost or is the single source of a customer.';
COMMENT ON COLUMN open_lanes.run_id IS 'The run.';
COMMENT ON COLUMN open_lanes.origin IS 'Where the lane starts.';
COMMENT ON COLUMN open_lanes.destination IS 'Where the lane ends.';
COMMENT ON COLUMN open_lanes.mode IS 'Its mode; NULL if it has none.';
COMMENT ON COLUMN open_lanes.fixed_cost IS 'What opening it costs.';

CREATE TABLE greenlane_store.result_flows (
    run_id VARCHAR NOT NULL,
    scenario VARCHAR,
    origin VARCHAR,
    destination VARCHAR,
    mode VARCHAR,
    product VARCHAR,
    quantity DOUBLE,
    distance DOUBLE,
    cost DOUBLE,
    emissions DOUBLE
);
CREATE VIEW flows AS SELECT * FROM greenlane_store.result_flows;
COMMENT ON VIEW flows IS 'One row for each used lane, product and scenario.';
COMMENT ON COLUMN flows.run_id IS 'The run.';
COMMENT ON COLUMN flows.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN flows.origin IS 'Where the lane starts.';
COMMENT ON COLUMN flows.destination IS 'Where the lane ends.';
COMMENT ON COLUMN flows.mode IS 'Its mode; NULL if it has none.';
COMMENT ON COLUMN flows.product IS 'The product; NULL when there is only one.';
COMMENT ON COLUMN flows.quantity IS 'How much is shipped.';
COMMENT ON COLUMN flows.distance IS 'The length of the lane, if known.';
COMMENT ON COLUMN flows.cost IS 'Its transport cost, without the fixed cost of the lane.';
COMMENT ON COLUMN flows.emissions IS 'Its transport emissions.';

CREATE TABLE greenlane_store.result_service (
    run_id VARCHAR NOT NULL,
    scenario VARCHAR,
    customer VARCHAR,
    product VARCHAR,
    demand DOUBLE,
    served DOUBLE,
    cost_to_serve DOUBLE,
    emissions_to_serve DOUBLE
);
CREATE VIEW service AS SELECT * FROM greenlane_store.result_service;
COMMENT ON VIEW service IS 'One row for each customer, product and scenario.';
COMMENT ON COLUMN service.run_id IS 'The run.';
COMMENT ON COLUMN service.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN service.customer IS 'The customer.';
COMMENT ON COLUMN service.product IS 'The product; NULL when there is only one.';
COMMENT ON COLUMN service.demand IS 'What was planned for.';
COMMENT ON COLUMN service.served IS 'What is delivered.';
COMMENT ON COLUMN service.cost_to_serve IS 'Its share of the total cost in this scenario.';
COMMENT ON COLUMN service.emissions_to_serve IS 'Its share of the emissions in this scenario.';

CREATE TABLE greenlane_store.result_carbon_accounts (
    run_id VARCHAR NOT NULL,
    scenario VARCHAR,
    account VARCHAR,
    emitted DOUBLE,
    cap DOUBLE,
    bought DOUBLE,
    sold DOUBLE,
    cost DOUBLE
);
CREATE VIEW carbon_accounts AS SELECT * FROM greenlane_store.result_carbon_accounts;
COMMENT ON VIEW carbon_accounts IS 'One row for each carbon account and scenario.';
COMMENT ON COLUMN carbon_accounts.run_id IS 'The run.';
COMMENT ON COLUMN carbon_accounts.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN carbon_accounts.account IS 'network, or the facility.';
COMMENT ON COLUMN carbon_accounts.emitted IS 'What it emits.';
COMMENT ON COLUMN carbon_accounts.cap IS 'Its allowance; NULL if there is none.';
COMMENT ON COLUMN carbon_accounts.bought IS 'Credits bought.';
COMMENT ON COLUMN carbon_accounts.sold IS 'Credits sold.';
COMMENT ON COLUMN carbon_accounts.cost IS 'Its carbon bill.';

CREATE TABLE greenlane_store.result_metrics (
    run_id VARCHAR NOT NULL,
    name VARCHAR,
    value DOUBLE
);
CREATE VIEW metrics AS SELECT * FROM greenlane_store.result_metrics;
COMMENT ON VIEW metrics IS 'Further figures that a model or method reports, one to a row.';
COMMENT ON COLUMN metrics.run_id IS 'The run.';
COMMENT ON COLUMN metrics.name IS 'What is measured.';
COMMENT ON COLUMN metrics.value IS 'The figure.';
