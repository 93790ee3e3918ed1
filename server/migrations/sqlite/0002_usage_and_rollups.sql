-- The records of format 2 have fields that a server of format 1 would drop, so that server must refuse
-- the database. Each customer's records are brought up to date when first used.

-- One that is running already is shut out: whatever it loads or writes names one of these columns. They
-- come first, so that its last commit is before the rest. The last one fails its health check.
ALTER TABLE customers RENAME COLUMN clock TO due_clock;
ALTER TABLE tenants RENAME COLUMN revision TO catalog_revision;
ALTER TABLE outbox RENAME COLUMN bulletins TO contents;
ALTER TABLE webhooks RENAME COLUMN position TO feed_position;
ALTER TABLE write_probes RENAME COLUMN ballast TO padding;

-- How a wallet stood before it changed, for late events. A wallet uses its expired rows again.
CREATE TABLE wallet_pasts (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id INTEGER NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT;

-- The values that distinct counts have seen, by their hashes.
CREATE TABLE sightings (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id BLOB NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT, WITHOUT ROWID;

CREATE TABLE bills (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id INTEGER NOT NULL,
    time INTEGER NOT NULL,
    status TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT, WITHOUT ROWID;
CREATE INDEX bills_by_time ON bills (tenant, time, customer_id, id) WHERE status <> '';
CREATE INDEX bills_open ON bills (tenant, time, customer_id, id) WHERE status = 'awaited';
CREATE INDEX bills_cancelled ON bills (tenant, time, customer_id, id) WHERE status = 'cancelled';

CREATE INDEX subscriptions_by_status ON subscriptions (tenant, status, customer_id, id);

ALTER TABLE entries ADD COLUMN actor TEXT;
ALTER TABLE entries ADD COLUMN subscription_id INTEGER;
-- That of the catalogue when the event first arrived.
ALTER TABLE events ADD COLUMN revision INTEGER;

-- The numbers that events had before they were sent again and charged.
CREATE TABLE superseded_events (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    number INTEGER NOT NULL,
    id TEXT NOT NULL,
    PRIMARY KEY (tenant, customer_id, number)
) STRICT, WITHOUT ROWID;

-- The grants and holds that name each invoice. The two never share an id.
CREATE TABLE invoice_links (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    invoice_id TEXT NOT NULL,
    id INTEGER NOT NULL,
    -- The table that the id is in.
    kind TEXT NOT NULL,
    PRIMARY KEY (tenant, customer_id, invoice_id, id)
) STRICT, WITHOUT ROWID;

-- Kept apart from `customers`, which every debit rewrites.
CREATE TABLE profiles (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    name TEXT NOT NULL,
    -- The name in lower case.
    search_name TEXT NOT NULL,
    -- A JSON object.
    metadata TEXT NOT NULL,
    PRIMARY KEY (tenant, customer_id)
) STRICT;
CREATE INDEX profiles_by_name ON profiles (tenant, search_name) WHERE search_name <> '';

-- One row: the secret that seals browsers' sessions and portal links. The first server makes it.
CREATE TABLE seals (id INTEGER PRIMARY KEY, secret BLOB NOT NULL) STRICT;

-- The next three tables are derived from the others. Their rows with the customer_id '' are the
-- whole tenant's.

-- How far each customer's entries and numbered records are in the sheets and the postings.
CREATE TABLE watermarks (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    -- A fold succeeds only if it raises this by one.
    version INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    number INTEGER NOT NULL,
    PRIMARY KEY (tenant, customer_id)
) STRICT, WITHOUT ROWID;

-- The sums of one hour, day or month.
CREATE TABLE sheets (
    start_time INTEGER NOT NULL,
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    -- 'all' or 'seat', and then the name of the dimension if there is one.
    kind TEXT NOT NULL,
    grain TEXT NOT NULL,
    seat_id TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, kind, grain, start_time, seat_id)
) STRICT;
CREATE INDEX sheets_by_time ON sheets (tenant, kind, grain, start_time) WHERE customer_id <> '';

-- Each row has the places of some records with one term, all within one hour.
CREATE TABLE postings (
    -- The least and the greatest of their sequences or numbers.
    low INTEGER NOT NULL,
    high INTEGER NOT NULL,
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    term TEXT NOT NULL,
    -- The last and the first place, as bytes that sort by time, customer and sequence or number.
    newest BLOB NOT NULL,
    oldest BLOB NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, term, newest)
) STRICT, WITHOUT ROWID;

-- The customers that may be ahead of their watermarks. It starts with all of them.
CREATE TABLE backlog (
    tenant TEXT NOT NULL,
    id INTEGER NOT NULL,
    -- A JSON object of customers' ids and the stamps of their commits.
    stamps TEXT NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT;
INSERT INTO backlog (tenant, id, stamps)
SELECT tenant, page, json_group_object(customer_id, stamp)
FROM (SELECT tenant, customer_id, stamp, row_number() OVER (ORDER BY tenant, customer_id) / 1000 AS page FROM customers) c
GROUP BY tenant, page;
