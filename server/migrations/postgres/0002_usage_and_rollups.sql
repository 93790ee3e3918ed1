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
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);

-- The values that distinct counts have seen, by their hashes.
CREATE TABLE sightings (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bytea NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);

CREATE TABLE bills (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    time timestamptz NOT NULL,
    status text NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);
CREATE INDEX bills_by_time ON bills (tenant, time, customer_id, id) WHERE status <> '';
CREATE INDEX bills_open ON bills (tenant, time, customer_id, id) WHERE status = 'awaited';
CREATE INDEX bills_cancelled ON bills (tenant, time, customer_id, id) WHERE status = 'cancelled';

CREATE INDEX subscriptions_by_status ON subscriptions (tenant, status, customer_id, id) WHERE status IS NOT NULL;

ALTER TABLE entries ADD COLUMN actor text;
ALTER TABLE entries ADD COLUMN subscription_id bigint;
-- That of the catalogue when the event first arrived.
ALTER TABLE events ADD COLUMN revision bigint;

-- The numbers that events had before they were sent again and charged.
CREATE TABLE superseded_events (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    number bigint NOT NULL,
    id text COLLATE "C" NOT NULL,
    PRIMARY KEY (tenant, customer_id, number)
);

-- The grants and holds that name each invoice. The two never share an id.
CREATE TABLE invoice_links (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    invoice_id text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    -- The table that the id is in.
    kind text NOT NULL,
    PRIMARY KEY (tenant, customer_id, invoice_id, id)
);

-- Kept apart from `customers`, which every debit rewrites.
CREATE TABLE profiles (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    name text NOT NULL,
    -- The name in lower case.
    search_name text COLLATE "C" NOT NULL,
    -- A JSON object.
    metadata text NOT NULL,
    PRIMARY KEY (tenant, customer_id)
);
CREATE INDEX profiles_by_name ON profiles (tenant, search_name) WHERE search_name <> '';

-- One row: the secret that seals browsers' sessions and portal links. The first server makes it.
CREATE TABLE seals (id bigint PRIMARY KEY, secret bytea NOT NULL);

-- The next three tables are derived from the others. Their rows with the customer_id '' are the
-- whole tenant's.

-- How far each customer's entries and numbered records are in the sheets and the postings.
CREATE TABLE watermarks (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    -- A fold succeeds only if it raises this by one.
    version bigint NOT NULL,
    sequence bigint NOT NULL,
    number bigint NOT NULL,
    PRIMARY KEY (tenant, customer_id)
) WITH (fillfactor = 70);

-- The sums of one hour, day or month.
CREATE TABLE sheets (
    start_time timestamptz NOT NULL,
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    -- 'all' or 'seat', and then the name of the dimension if there is one.
    kind text COLLATE "C" NOT NULL,
    grain text COLLATE "C" NOT NULL,
    seat_id text COLLATE "C" NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, kind, grain, start_time, seat_id)
) WITH (fillfactor = 70);
CREATE INDEX sheets_by_time ON sheets (tenant, kind, grain, start_time) WHERE customer_id <> '';

-- Each row has the places of some records with one term, all within one hour.
CREATE TABLE postings (
    -- The least and the greatest of their sequences or numbers.
    low bigint NOT NULL,
    high bigint NOT NULL,
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    term text COLLATE "C" NOT NULL,
    -- The last and the first place, as bytes that sort by time, customer and sequence or number.
    newest bytea NOT NULL,
    oldest bytea NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, term, newest)
);

-- The customers that may be ahead of their watermarks. It starts with all of them.
CREATE TABLE backlog (
    tenant text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    -- A JSON object of customers' ids and the stamps of their commits.
    stamps text NOT NULL,
    PRIMARY KEY (tenant, id)
);
INSERT INTO backlog (tenant, id, stamps)
SELECT tenant, page, json_object_agg(customer_id, stamp)::text
FROM (SELECT tenant, customer_id, stamp, row_number() OVER (ORDER BY tenant, customer_id) / 1000 AS page FROM customers) c
GROUP BY tenant, page;
