-- The results of the traceability block.

CREATE TABLE greenlane_store.result_blocks (
    run_id VARCHAR NOT NULL,
    kind VARCHAR,
    site VARCHAR,
    origin VARCHAR,
    destination VARCHAR,
    transparency DOUBLE
);
CREATE VIEW blocks AS SELECT * FROM greenlane_store.result_blocks;
COMMENT ON VIEW blocks IS 'One row for each member or link on the chain.';
COMMENT ON COLUMN blocks.run_id IS 'The run.';
COMMENT ON COLUMN blocks.kind IS 'member or link.';
COMMENT ON COLUMN blocks.site IS 'The depot that the block belongs to.';
COMMENT ON COLUMN blocks.origin IS 'Where a link starts.';
COMMENT ON COLUMN blocks.destination IS 'Where a link ends.';
COMMENT ON COLUMN blocks.transparency IS 'Its score.';
