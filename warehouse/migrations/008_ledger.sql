-- The signed ledger. Only blocks and entries are stored, and a block's hash covers both; all else is a view of them.

CREATE TABLE greenlane_store.ledger_blocks (
    block BIGINT NOT NULL,
    recorded_at TIMESTAMP NOT NULL,
    member VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    details VARCHAR NOT NULL,
    previous_hash VARCHAR NOT NULL,
    hash VARCHAR NOT NULL,
    signature VARCHAR NOT NULL
);
CREATE VIEW ledger_blocks AS SELECT * FROM greenlane_store.ledger_blocks;
COMMENT ON VIEW ledger_blocks IS 'One row for each block of the ledger.';
COMMENT ON COLUMN ledger_blocks.block IS 'Its place in the chain, from 1.';
COMMENT ON COLUMN ledger_blocks.recorded_at IS 'When it was appended, in UTC.';
COMMENT ON COLUMN ledger_blocks.member IS 'Who signed it.';
COMMENT ON COLUMN ledger_blocks.kind IS 'member, plan, entries or alert.';
COMMENT ON COLUMN ledger_blocks.details IS 'What it says besides its entries, as JSON text.';
COMMENT ON COLUMN ledger_blocks.previous_hash IS 'The hash of the block before; zeros for the first.';
COMMENT ON COLUMN ledger_blocks.hash IS 'SHA-256 over the columns above and its entries.';
COMMENT ON COLUMN ledger_blocks.signature IS 'The member''s Ed25519 signature of the hash.';

CREATE VIEW ledger_members AS
SELECT details ->> 'member' AS member, details ->> 'public_key' AS public_key, block, blocks.member AS admitted_by
FROM greenlane_store.ledger_blocks AS blocks WHERE kind = 'member';
COMMENT ON VIEW ledger_members IS 'One row for each member who may sign.';
COMMENT ON COLUMN ledger_members.member IS 'The member''s name.';
COMMENT ON COLUMN ledger_members.public_key IS 'Its Ed25519 public key, in hexadecimal.';
COMMENT ON COLUMN ledger_members.block IS 'The block that admits it.';
COMMENT ON COLUMN ledger_members.admitted_by IS 'Who signed that block; the first member admits itself.';

CREATE VIEW greenlane_store.ledger_plans AS
SELECT block AS plan, recorded_at, member, unnest(from_json(details, '{
    "run_id": "VARCHAR", "instance": "VARCHAR", "input_hash": "VARCHAR", "result_hash": "VARCHAR",
    "first_day": "DATE", "last_day": "DATE", "after_entry": "BIGINT",
    "scope": "VARCHAR", "price": "DOUBLE", "deliveries": "DOUBLE", "customers": ["VARCHAR"],
    "accounts": [{"account": "VARCHAR", "quota": "DOUBLE", "buy_limit": "DOUBLE", "planned": "DOUBLE"}],
    "lanes": [{"origin": "VARCHAR", "destination": "VARCHAR", "mode": "VARCHAR", "product": "VARCHAR",
        "quantity": "DOUBLE", "emissions": "DOUBLE"}]
}'))
FROM greenlane_store.ledger_blocks WHERE kind = 'plan';
CREATE VIEW ledger_plans AS
SELECT plan, recorded_at, member, run_id, instance, input_hash, result_hash, first_day, last_day
FROM greenlane_store.ledger_plans;
COMMENT ON VIEW ledger_plans IS 'One row for each plan adopted onto the ledger.';
COMMENT ON COLUMN ledger_plans.plan IS 'The block that adopts it.';
COMMENT ON COLUMN ledger_plans.recorded_at IS 'When it was adopted, in UTC.';
COMMENT ON COLUMN ledger_plans.member IS 'Who adopted it.';
COMMENT ON COLUMN ledger_plans.run_id IS 'Its run.';
COMMENT ON COLUMN ledger_plans.instance IS 'The name of its instance.';
COMMENT ON COLUMN ledger_plans.input_hash IS 'SHA-256 over the run''s input tables and settings.';
COMMENT ON COLUMN ledger_plans.result_hash IS 'SHA-256 over the run''s figures and result tables.';
COMMENT ON COLUMN ledger_plans.first_day IS 'The first day of its period; NULL if it has none.';
COMMENT ON COLUMN ledger_plans.last_day IS 'The last day of its period.';

CREATE TABLE greenlane_store.ledger_entries (
    entry BIGINT NOT NULL,
    block BIGINT NOT NULL,
    kind VARCHAR,
    date TIMESTAMP,
    site VARCHAR,
    origin VARCHAR,
    destination VARCHAR,
    mode VARCHAR,
    product VARCHAR,
    quantity DOUBLE,
    emissions DOUBLE,
    price DOUBLE,
    reference VARCHAR,
    corrects BIGINT,
    extra VARCHAR,
    -- For a correction, the entry that began the line of corrections.
    original BIGINT
);
CREATE VIEW ledger_entries AS
SELECT entries.* EXCLUDE (original),
    entry NOT IN (SELECT corrects FROM greenlane_store.ledger_entries WHERE corrects IS NOT NULL) AS is_current,
    (
        SELECT max(plan) FROM greenlane_store.ledger_plans
        WHERE coalesce(original, entry) > after_entry AND coalesce(date::DATE BETWEEN first_day AND last_day, true)
    ) AS plan
FROM greenlane_store.ledger_entries AS entries;
COMMENT ON VIEW ledger_entries IS 'One row for each recorded shipment, emission or trade, corrected ones included.';
COMMENT ON COLUMN ledger_entries.entry IS 'Its number, from 1.';
COMMENT ON COLUMN ledger_entries.block IS 'The block that holds it.';
COMMENT ON COLUMN ledger_entries.kind IS 'shipment, emission, purchase or sale.';
COMMENT ON COLUMN ledger_entries.date IS 'When it happened, in UTC.';
COMMENT ON COLUMN ledger_entries.site IS 'The site that emitted, bought or sold.';
COMMENT ON COLUMN ledger_entries.origin IS 'Where a shipment left.';
COMMENT ON COLUMN ledger_entries.destination IS 'Where it went.';
COMMENT ON COLUMN ledger_entries.mode IS 'How it travelled.';
COMMENT ON COLUMN ledger_entries.product IS 'What it carried.';
COMMENT ON COLUMN ledger_entries.quantity IS 'Goods shipped, or credits traded.';
COMMENT ON COLUMN ledger_entries.emissions IS 'What the site or the transport emitted.';
COMMENT ON COLUMN ledger_entries.price IS 'The price of one credit.';
COMMENT ON COLUMN ledger_entries.reference IS 'The recorder''s own name for it.';
COMMENT ON COLUMN ledger_entries.corrects IS 'The entry that it replaces.';
COMMENT ON COLUMN ledger_entries.extra IS 'Any other columns of the file, as JSON text.';
COMMENT ON COLUMN ledger_entries.is_current IS 'False once a correction has replaced it.';
COMMENT ON COLUMN ledger_entries.plan IS 'The adopted plan that it counts towards; NULL if there is none.';

CREATE VIEW ledger_accounts AS
WITH counted AS (
    SELECT plan, kind, date, quantity, emissions, destination,
        CASE scope WHEN 'site' THEN coalesce(site, origin) ELSE 'network' END AS account
    FROM main.ledger_entries JOIN greenlane_store.ledger_plans USING (plan) WHERE is_current
), actual AS (
    SELECT plan, account, sum(emissions) AS emitted, max(date) AS latest,
        sum(quantity) FILTER (kind = 'purchase') AS bought, sum(quantity) FILTER (kind = 'sale') AS sold
    FROM counted GROUP BY ALL
), delivered AS (
    SELECT plan, sum(quantity) AS delivered
    FROM counted SEMI JOIN (SELECT plan, unnest(customers) AS destination FROM greenlane_store.ledger_plans)
        USING (plan, destination)
    GROUP BY ALL
), figures AS (
    SELECT plan, run_id, account, quota, buy_limit, planned,
        coalesce(emitted, 0) AS emitted, coalesce(bought, 0) AS bought, coalesce(sold, 0) AS sold,
        least(1, coalesce(
            (latest::DATE - first_day + 1) / (last_day - first_day + 1), delivered / nullif(deliveries, 0), 0
        )) AS progress
    FROM (SELECT plan, unnest(accounts, recursive := true) FROM greenlane_store.ledger_plans)
    FULL JOIN actual USING (plan, account)
    JOIN greenlane_store.ledger_plans USING (plan)
    LEFT JOIN delivered USING (plan)
)
SELECT *, quota + bought - sold - emitted AS remaining,
    -- A few early entries say little about the whole period.
    CASE WHEN progress >= 0.1 THEN emitted / progress END AS projected,
    CASE
        WHEN remaining < -1e-9 * greatest(emitted, 1) THEN 'breach'
        WHEN projected - emitted - remaining > 1e-9 * greatest(projected, 1) THEN 'on-course'
        ELSE 'within'
    END AS standing
FROM figures;
COMMENT ON VIEW ledger_accounts IS 'One row for each carbon account of each adopted plan: plan against actual.';
COMMENT ON COLUMN ledger_accounts.plan IS 'The block that adopts the plan.';
COMMENT ON COLUMN ledger_accounts.run_id IS 'Its run.';
COMMENT ON COLUMN ledger_accounts.account IS 'network, or the facility.';
COMMENT ON COLUMN ledger_accounts.quota IS 'Its allowance; NULL if there is none.';
COMMENT ON COLUMN ledger_accounts.buy_limit IS 'Most credits it may buy; NULL if unlimited, 0 if the policy has none.';
COMMENT ON COLUMN ledger_accounts.planned IS 'The emissions that the plan expects.';
COMMENT ON COLUMN ledger_accounts.emitted IS 'Recorded emissions.';
COMMENT ON COLUMN ledger_accounts.bought IS 'Recorded purchases of credits.';
COMMENT ON COLUMN ledger_accounts.sold IS 'Recorded sales of credits.';
COMMENT ON COLUMN ledger_accounts.progress IS 'The share of the period up to its latest entry; with no period, the share of planned deliveries made.';
COMMENT ON COLUMN ledger_accounts.remaining IS 'quota + bought - sold - emitted.';
COMMENT ON COLUMN ledger_accounts.projected IS 'emitted / progress; NULL while progress is under 0.1.';
COMMENT ON COLUMN ledger_accounts.standing IS 'within, on-course (to pass its quota) or breach.';

CREATE VIEW plan_vs_actual AS
WITH sides AS (
    SELECT plan, true AS is_planned, unnest(lanes, recursive := true) FROM greenlane_store.ledger_plans
    UNION ALL BY NAME
    SELECT plan, false AS is_planned, origin, destination, mode, product, quantity, emissions
    FROM main.ledger_entries WHERE is_current AND kind = 'shipment'
)
SELECT plan, run_id, origin, destination, mode, product,
    coalesce(sum(quantity) FILTER (is_planned), 0) AS planned_quantity,
    coalesce(sum(quantity) FILTER (NOT is_planned), 0) AS actual_quantity,
    coalesce(sum(emissions) FILTER (is_planned), 0) AS planned_emissions,
    coalesce(sum(emissions) FILTER (NOT is_planned), 0) AS actual_emissions
FROM sides JOIN greenlane_store.ledger_plans USING (plan) GROUP BY ALL;
COMMENT ON VIEW plan_vs_actual IS 'One row for each lane and product that an adopted plan or its recorded shipments use.';
COMMENT ON COLUMN plan_vs_actual.plan IS 'The block that adopts the plan.';
COMMENT ON COLUMN plan_vs_actual.run_id IS 'Its run.';
COMMENT ON COLUMN plan_vs_actual.origin IS 'Where the lane starts.';
COMMENT ON COLUMN plan_vs_actual.destination IS 'Where the lane ends.';
COMMENT ON COLUMN plan_vs_actual.mode IS 'Its mode; NULL if it has none.';
COMMENT ON COLUMN plan_vs_actual.product IS 'The product; NULL when there is only one.';
COMMENT ON COLUMN plan_vs_actual.planned_quantity IS 'What the plan expects to ship.';
COMMENT ON COLUMN plan_vs_actual.actual_quantity IS 'What was recorded.';
COMMENT ON COLUMN plan_vs_actual.planned_emissions IS 'The transport emissions that the plan expects.';
COMMENT ON COLUMN plan_vs_actual.actual_emissions IS 'Those that were recorded.';

CREATE VIEW ledger_alerts AS
SELECT block, recorded_at, unnest(from_json(details, '{
    "plan": "BIGINT", "account": "VARCHAR", "standing": "VARCHAR", "emitted": "DOUBLE", "remaining": "DOUBLE",
    "excess": "DOUBLE", "purchase": "DOUBLE", "purchase_cost": "DOUBLE", "uncovered": "DOUBLE"
}'))
FROM greenlane_store.ledger_blocks WHERE kind = 'alert';
COMMENT ON VIEW ledger_alerts IS 'One row for each alert of the quota rule.';
COMMENT ON COLUMN ledger_alerts.block IS 'The block that holds it.';
COMMENT ON COLUMN ledger_alerts.recorded_at IS 'When it was raised, in UTC.';
COMMENT ON COLUMN ledger_alerts.plan IS 'The block that adopts the plan.';
COMMENT ON COLUMN ledger_alerts.account IS 'network, or the facility.';
COMMENT ON COLUMN ledger_alerts.standing IS 'on-course (to pass its quota) or breach.';
COMMENT ON COLUMN ledger_alerts.emitted IS 'Recorded emissions at the time.';
COMMENT ON COLUMN ledger_alerts.remaining IS 'What was left of the quota and the credits; negative in a breach.';
COMMENT ON COLUMN ledger_alerts.excess IS 'By how much it has passed them, or is on course to.';
COMMENT ON COLUMN ledger_alerts.purchase IS 'The credits proposed, within what is left of buy_limit.';
COMMENT ON COLUMN ledger_alerts.purchase_cost IS 'Their cost at the plan''s carbon price.';
COMMENT ON COLUMN ledger_alerts.uncovered IS 'excess - purchase: what only a new plan can save.';
