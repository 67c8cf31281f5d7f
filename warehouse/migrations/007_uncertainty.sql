-- Networks under uncertainty.

CREATE TABLE greenlane_store.result_commitments (
    run_id VARCHAR NOT NULL,
    origin VARCHAR,
    destination VARCHAR,
    mode VARCHAR,
    product VARCHAR,
    quantity DOUBLE,
    cost DOUBLE
);
CREATE VIEW commitments AS SELECT * FROM greenlane_store.result_commitments;
COMMENT ON VIEW commitments IS 'One row for each lane and product that a committed plan promises in advance.';
COMMENT ON COLUMN commitments.run_id IS 'The run.';
COMMENT ON COLUMN commitments.origin IS 'Where the lane starts.';
COMMENT ON COLUMN commitments.destination IS 'Where the lane ends.';
COMMENT ON COLUMN commitments.mode IS 'Its mode; NULL if it has none.';
COMMENT ON COLUMN commitments.product IS 'The product; NULL if there is only one.';
COMMENT ON COLUMN commitments.quantity IS 'What is promised.';
COMMENT ON COLUMN commitments.cost IS 'Its transport, and its handling at the origin.';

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

CREATE TABLE greenlane_store.analysis_uncertainty (
    sweep_id VARCHAR,
    measure VARCHAR,
    meaning VARCHAR,
    value DOUBLE,
    low DOUBLE,
    high DOUBLE,
    share DOUBLE,
    status VARCHAR,
    run_id VARCHAR
);
CREATE VIEW uncertainty AS SELECT * FROM greenlane_store.analysis_uncertainty;
COMMENT ON VIEW uncertainty IS 'One row for each measure of what uncertainty costs a two-stage network.';
COMMENT ON COLUMN uncertainty.sweep_id IS 'The analysis.';
COMMENT ON COLUMN uncertainty.measure IS 'Z1, Z2, Z3, VSS or EVPI.';
COMMENT ON COLUMN uncertainty.meaning IS 'The measure in words.';
COMMENT ON COLUMN uncertainty.value IS 'Its value from the best plans found; NULL if there is none.';
COMMENT ON COLUMN uncertainty.low IS 'The true value is at least this; NULL if no bound is known.';
COMMENT ON COLUMN uncertainty.high IS 'The true value is at most this.';
COMMENT ON COLUMN uncertainty.share IS 'VSS or EVPI as a share of Z1.';
COMMENT ON COLUMN uncertainty.status IS 'How its runs ended; unbounded for a VSS whose mean plan fails in some scenario.';
COMMENT ON COLUMN uncertainty.run_id IS 'The run behind Z1 or Z2.';

CREATE TABLE greenlane_store.analysis_stress (
    sweep_id VARCHAR,
    run_id VARCHAR,
    measure VARCHAR,
    site VARCHAR,
    product VARCHAR,
    value DOUBLE,
    target DOUBLE
);
CREATE VIEW stress AS SELECT * FROM greenlane_store.analysis_stress;
COMMENT ON VIEW stress IS 'One row for each figure from testing a design against fresh samples.';
COMMENT ON COLUMN stress.sweep_id IS 'The analysis.';
COMMENT ON COLUMN stress.run_id IS 'The run whose design is tested.';
COMMENT ON COLUMN stress.measure IS 'What is measured; see docs/uncertainty.md.';
COMMENT ON COLUMN stress.site IS 'The facility or customer; NULL for the whole network.';
COMMENT ON COLUMN stress.product IS 'The product of a demand; NULL if there is only one.';
COMMENT ON COLUMN stress.value IS 'What the samples gave.';
COMMENT ON COLUMN stress.target IS 'What was planned or asked for, if anything.';

CREATE TABLE greenlane_store.analysis_wrong_price (
    sweep_id VARCHAR,
    error DOUBLE,
    price DOUBLE,
    run_id VARCHAR,
    best_run_id VARCHAR,
    kept_objective DOUBLE,
    best_objective DOUBLE,
    regret DOUBLE,
    share DOUBLE
);
CREATE VIEW wrong_price AS SELECT * FROM greenlane_store.analysis_wrong_price;
COMMENT ON VIEW wrong_price IS 'One row for each carbon price that a plan made for another price is tried at.';
COMMENT ON COLUMN wrong_price.sweep_id IS 'The analysis.';
COMMENT ON COLUMN wrong_price.error IS 'How far the true price is from the assumed one, as a share.';
COMMENT ON COLUMN wrong_price.price IS 'The true price.';
COMMENT ON COLUMN wrong_price.run_id IS 'The kept plan at that price.';
COMMENT ON COLUMN wrong_price.best_run_id IS 'The plan made for that price.';
COMMENT ON COLUMN wrong_price.kept_objective IS 'Total cost of the kept plan.';
COMMENT ON COLUMN wrong_price.best_objective IS 'Total cost of the better of the two.';
COMMENT ON COLUMN wrong_price.regret IS 'Their difference.';
COMMENT ON COLUMN wrong_price.share IS 'The regret as a share of the best cost.';
