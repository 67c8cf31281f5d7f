-- Analyses over time: foresight, and carbon prices that move as one path.

CREATE TABLE greenlane_store.analysis_foresight (
    sweep_id VARCHAR,
    period VARCHAR,
    run_id VARCHAR,
    foresight_run_id VARCHAR,
    status VARCHAR,
    cost DOUBLE,
    foresight_cost DOUBLE,
    extra_cost DOUBLE,
    emissions DOUBLE,
    foresight_emissions DOUBLE,
    change VARCHAR
);
CREATE VIEW foresight AS SELECT * FROM greenlane_store.analysis_foresight;
COMMENT ON VIEW foresight IS 'One row for each period that is planned by itself, and one for them all, beside the plan that looks ahead.';
COMMENT ON COLUMN foresight.sweep_id IS 'The analysis.';
COMMENT ON COLUMN foresight.period IS 'The period; NULL for the total.';
COMMENT ON COLUMN foresight.run_id IS 'The run that plans this period alone; NULL for the total.';
COMMENT ON COLUMN foresight.foresight_run_id IS 'The run that plans all periods at once.';
COMMENT ON COLUMN foresight.status IS 'How the step ended; for the total, optimal only if every run is.';
COMMENT ON COLUMN foresight.cost IS 'The discounted cost of planning one period at a time; NULL if a step has no plan.';
COMMENT ON COLUMN foresight.foresight_cost IS 'The discounted cost of the plan that looks ahead.';
COMMENT ON COLUMN foresight.extra_cost IS 'cost - foresight_cost.';
COMMENT ON COLUMN foresight.emissions IS 'Expected emissions when planning one period at a time.';
COMMENT ON COLUMN foresight.foresight_emissions IS 'Expected emissions of the plan that looks ahead.';
COMMENT ON COLUMN foresight.change IS 'What looking ahead does differently.';

ALTER TABLE greenlane_store.analysis_price_ladder ADD COLUMN factor DOUBLE;
CREATE OR REPLACE VIEW price_ladder AS SELECT * FROM greenlane_store.analysis_price_ladder;
COMMENT ON VIEW price_ladder IS 'One row for each carbon price at which the best design changes.';
COMMENT ON COLUMN price_ladder.sweep_id IS 'The analysis.';
COMMENT ON COLUMN price_ladder.step IS 'From 1, at the lowest price.';
COMMENT ON COLUMN price_ladder.price IS 'Where the design changes; on a price path, the first price of the path.';
COMMENT ON COLUMN price_ladder.tolerance IS 'How far off the price may be; 0 where two cost lines cross, NULL if a solve was not proven.';
COMMENT ON COLUMN price_ladder.run_id IS 'The plan above the price.';
COMMENT ON COLUMN price_ladder.below_run_id IS 'The plan below it.';
COMMENT ON COLUMN price_ladder.emissions IS 'Expected emissions above the price.';
COMMENT ON COLUMN price_ladder.abated IS 'Emissions saved by the step.';
COMMENT ON COLUMN price_ladder.extra_cost IS 'What the step adds to cost, without the carbon bill.';
COMMENT ON COLUMN price_ladder.abatement_cost IS 'extra_cost / abated.';
COMMENT ON COLUMN price_ladder.change IS 'What opens and closes.';
COMMENT ON COLUMN price_ladder.factor IS 'What every price of the path is multiplied by there; NULL unless periods have prices of their own.';
