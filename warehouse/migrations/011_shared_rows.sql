-- Rows that are stored once and shared by several inputs or runs; and what pruning must leave in place.

-- `warehouse/sharing.py` describes the layout. A table of inputs or results gets its `row_id` when it first needs one.
CREATE TABLE greenlane_store.spans (
    table_name VARCHAR NOT NULL,
    owner VARCHAR NOT NULL,
    span INTEGER NOT NULL,
    first_row_id BIGINT NOT NULL,
    row_count INTEGER NOT NULL,
    row_shift BIGINT NOT NULL
);
COMMENT ON TABLE greenlane_store.spans IS 'The stretches of stored rows that make up a table kept as a difference.';
COMMENT ON COLUMN greenlane_store.spans.table_name IS 'The stored table that holds the rows.';
COMMENT ON COLUMN greenlane_store.spans.owner IS 'The run_id or table_hash whose rows these are.';
COMMENT ON COLUMN greenlane_store.spans.span IS 'Its place among the spans of its owner.';
COMMENT ON COLUMN greenlane_store.spans.first_row_id IS 'The row_id at which it starts.';
COMMENT ON COLUMN greenlane_store.spans.row_count IS 'How many consecutive rows it takes.';
COMMENT ON COLUMN greenlane_store.spans.row_shift IS 'Added to source_row, since rows move within a file.';

CREATE TABLE greenlane_store.sketches (
    table_name VARCHAR NOT NULL,
    owner VARCHAR NOT NULL,
    sample UINTEGER[] NOT NULL,
    spans_spent BIGINT NOT NULL
);
COMMENT ON TABLE greenlane_store.sketches IS 'Finds the earlier table that a new one most resembles.';
COMMENT ON COLUMN greenlane_store.sketches.table_name IS 'The stored table that holds the rows.';
COMMENT ON COLUMN greenlane_store.sketches.owner IS 'The run_id or table_hash whose rows these are.';
COMMENT ON COLUMN greenlane_store.sketches.sample IS 'Taken from the smallest hashes of its rows.';
COMMENT ON COLUMN greenlane_store.sketches.spans_spent IS 'Spans written since the whole copy that it descends from.';

CREATE TABLE greenlane_store.ingests (
    instance_hash VARCHAR NOT NULL,
    ingested_at TIMESTAMPTZ NOT NULL
);
COMMENT ON TABLE greenlane_store.ingests IS 'Tells pruning which inputs belong to a solve that is still under way.';
COMMENT ON COLUMN greenlane_store.ingests.instance_hash IS 'The inputs.';
COMMENT ON COLUMN greenlane_store.ingests.ingested_at IS 'When a command began to work on them.';

CREATE TABLE greenlane_store.retired_runs (
    run_id VARCHAR NOT NULL,
    archive BLOB NOT NULL
);
COMMENT ON TABLE greenlane_store.retired_runs IS 'Pruned runs whose plans are needed to solve a kept run again.';
COMMENT ON COLUMN greenlane_store.retired_runs.run_id IS 'The pruned run.';
COMMENT ON COLUMN greenlane_store.retired_runs.archive IS 'Its record and results, packed as in the spool.';
