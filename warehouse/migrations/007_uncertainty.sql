-- Networks under uncertainty.

CREATE TABLE greenlane_store.result_baseline (
    run_id VARCHAR NOT NULL,
    origin VARCHAR,
    destination VARCHAR,
    mode VARCHAR,
    product VARCHAR,
    quantity DOUBLE,
    cost DOUBLE
);
CREATE VIEW baseline AS SELECT * FROM greenlane_store.result_baseline;
COMMENT ON VIEW baseline IS 'One row for each lane and product that a committed plan promises in advance.';
COMMENT ON COLUMN baseline.run_id IS 'The run.';
COMMENT ON COLUMN baseline.origin IS 'Where the lane starts.';
COMMENT ON COLUMN baseline.destination IS 'Where the lane ends.';
COMMENT ON COLUMN baseline.mode IS 'Its mode; NULL if it has none.';
COMMENT ON COLUMN baseline.product IS 'The product; NULL if there is only one.';
COMMENT ON COLUMN baseline.quantity IS 'What is promised.';
COMMENT ON COLUMN baseline.cost IS 'Its transport, and its handling at the origin.';

CREATE TABLE greenlane_store.result_scenario_costs (
    run_id VARCHAR NOT NULL,
    scenario VARCHAR,
    probability DOUBLE,
    cost DOUBLE
);
CREATE VIEW scenario_costs AS SELECT * FROM greenlane_store.result_scenario_costs;
COMMENT ON VIEW scenario_costs IS 'One row for each listed or sampled scenario of a stochastic network plan.';
COMMENT ON COLUMN scenario_costs.run_id IS 'The run.';
COMMENT ON COLUMN scenario_costs.scenario IS 'The scenario.';
COMMENT ON COLUMN scenario_costs.probability IS 'How likely it is.';
COMMENT ON COLUMN scenario_costs.cost IS 'What the plan costs in all if it comes true, fixed costs included.';
