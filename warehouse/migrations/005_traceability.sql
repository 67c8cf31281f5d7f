-- The results of the traceability block, and of the branch-and-efficiency method.

CREATE TABLE greenlane_store.result_blocks (
    run_id VARCHAR NOT NULL,
    kind VARCHAR,
    site VARCHAR,
    origin VARCHAR,
    destination VARCHAR,
    mode VARCHAR,
    is_block BOOLEAN,
    transparency DOUBLE,
    fee DOUBLE,
    is_idle BOOLEAN
);
CREATE VIEW blocks AS SELECT * FROM greenlane_store.result_blocks;
COMMENT ON VIEW blocks IS 'One row for each member or link on the chain.';
COMMENT ON COLUMN blocks.run_id IS 'The run.';
COMMENT ON COLUMN blocks.kind IS 'member or link.';
COMMENT ON COLUMN blocks.site IS 'The depot that the block belongs to.';
COMMENT ON COLUMN blocks.origin IS 'Where a link starts.';
COMMENT ON COLUMN blocks.destination IS 'Where a link ends.';
COMMENT ON COLUMN blocks.mode IS 'The mode of a link; NULL if it has none.';
COMMENT ON COLUMN blocks.is_block IS 'Whether it counts towards min_blocks; links do not in the member cases.';
COMMENT ON COLUMN blocks.transparency IS 'Its score; 0 if it does not count as a block.';
COMMENT ON COLUMN blocks.fee IS 'What it costs to have on the chain.';
COMMENT ON COLUMN blocks.is_idle IS 'Whether it carries nothing in any scenario.';

CREATE TABLE greenlane_store.result_efficiency_iterations (
    run_id VARCHAR NOT NULL,
    iteration BIGINT,
    status VARCHAR,
    objective DOUBLE,
    bound DOUBLE,
    emissions DOUBLE,
    open_depots BIGINT,
    stopped VARCHAR
);
CREATE VIEW efficiency_iterations AS SELECT * FROM greenlane_store.result_efficiency_iterations;
COMMENT ON VIEW efficiency_iterations IS 'One row for each solve of branch-and-efficiency; the last with an objective is the run''s plan.';
COMMENT ON COLUMN efficiency_iterations.run_id IS 'The run.';
COMMENT ON COLUMN efficiency_iterations.iteration IS 'From 1, which has no cuts.';
COMMENT ON COLUMN efficiency_iterations.status IS 'How the solve ended, given the cuts made before it.';
COMMENT ON COLUMN efficiency_iterations.objective IS 'Its audited total cost; NULL if it has no plan.';
COMMENT ON COLUMN efficiency_iterations.bound IS 'No plan that obeys those cuts costs less.';
COMMENT ON COLUMN efficiency_iterations.emissions IS 'Its expected emissions.';
COMMENT ON COLUMN efficiency_iterations.open_depots IS 'How many depots it opens.';
COMMENT ON COLUMN efficiency_iterations.stopped IS 'On the last row: target count, no change, iteration limit, infeasible or time limit.';

CREATE TABLE greenlane_store.result_efficiency_scores (
    run_id VARCHAR NOT NULL,
    iteration BIGINT,
    site VARCHAR,
    score DOUBLE,
    is_cut BOOLEAN,
    fixed_cost DOUBLE,
    inbound_fixed_cost DOUBLE,
    inbound_cost DOUBLE,
    outbound_fixed_cost DOUBLE,
    outbound_cost DOUBLE,
    sent DOUBLE,
    customers DOUBLE,
    transparency DOUBLE
);
CREATE VIEW efficiency_scores AS SELECT * FROM greenlane_store.result_efficiency_scores;
COMMENT ON VIEW efficiency_scores IS 'One row for each open depot in each iteration of branch-and-efficiency.';
COMMENT ON COLUMN efficiency_scores.run_id IS 'The run.';
COMMENT ON COLUMN efficiency_scores.iteration IS 'The iteration.';
COMMENT ON COLUMN efficiency_scores.site IS 'The depot.';
COMMENT ON COLUMN efficiency_scores.score IS 'Its DEA efficiency, from 0 to 1; NULL if time ran out.';
COMMENT ON COLUMN efficiency_scores.is_cut IS 'Whether the next iteration had to do without it.';
COMMENT ON COLUMN efficiency_scores.fixed_cost IS 'Input: the cost of being open.';
COMMENT ON COLUMN efficiency_scores.inbound_fixed_cost IS 'Input: the fixed cost of its open inbound lanes.';
COMMENT ON COLUMN efficiency_scores.inbound_cost IS 'Input: the expected cost of transport into it.';
COMMENT ON COLUMN efficiency_scores.outbound_fixed_cost IS 'Input: the fixed cost of its open outbound lanes.';
COMMENT ON COLUMN efficiency_scores.outbound_cost IS 'Input: the expected cost of transport out of it.';
COMMENT ON COLUMN efficiency_scores.sent IS 'Output: the expected quantity sent.';
COMMENT ON COLUMN efficiency_scores.customers IS 'Output: the expected number of customers served.';
COMMENT ON COLUMN efficiency_scores.transparency IS 'Output: the total score of its blocks.';
