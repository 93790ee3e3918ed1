-- Every per-customer table has tenant and customer_id in each key, so that Citus can distribute it.
-- A `state` column holds a record in CBOR. The columns beside it repeat what lists filter by.
--
-- An index with `IS NOT NULL` on a column that is never NULL covers every row. The condition keeps
-- the planner from using it for a lookup by primary key, which it would rate as equally good while
-- the table is small, and which would then read all of the customer's rows.

CREATE TABLE tenants (
    id text COLLATE "C" PRIMARY KEY,
    -- Counts changes to the tenant's catalogue.
    revision bigint NOT NULL,
    -- A sandbox's clock.
    test_time timestamptz,
    create_time timestamptz NOT NULL
);

-- A key's secret is never stored, only its SHA-256.
CREATE TABLE api_keys (
    id text COLLATE "C" PRIMARY KEY,
    hash bytea NOT NULL UNIQUE,
    tenant text COLLATE "C" NOT NULL,
    name text NOT NULL,
    scope text NOT NULL,
    -- The only customer that the key may read.
    customer_id text,
    create_time timestamptz NOT NULL,
    revoke_time timestamptz
);
CREATE INDEX api_keys_by_tenant ON api_keys (tenant, id);

-- Holds a row only for a moment, while a server tests whether commits work again.
CREATE TABLE write_probes (ballast bytea NOT NULL);
-- A table with no key could not be deleted from once it is published for logical replication.
ALTER TABLE write_probes REPLICA IDENTITY FULL;

-- Every version of every currency, meter and plan.
CREATE TABLE catalog (
    tenant text COLLATE "C" NOT NULL,
    revision bigint NOT NULL,
    start_time timestamptz NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, revision)
);

-- Free space in each page lets the frequent updates of this table and the next skip their indexes.
CREATE TABLE customers (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    -- Covers all of the customer's rows. A commit succeeds only if it raises this by one.
    version bigint NOT NULL,
    -- Orders the customer's commits in the outbox.
    stamp bigint NOT NULL,
    -- A running hash of the customer's entries.
    checksum bigint NOT NULL,
    -- Whose clock due_time is on: a sandbox tenant's, or '' for real time.
    clock text COLLATE "C" NOT NULL,
    due_time timestamptz,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id)
) WITH (fillfactor = 70);
CREATE INDEX customers_due ON customers (clock, due_time, tenant, customer_id) WHERE due_time IS NOT NULL;

CREATE TABLE wallets (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    currency text COLLATE "C" NOT NULL,
    -- '' for the shared wallet. One that starts with U+0001 is a vacant seat's.
    seat_id text COLLATE "C" NOT NULL,
    due_time timestamptz,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, currency, seat_id)
) WITH (fillfactor = 70);

-- The ledger. Each row moves `amount` between two accounts, and has the balance after that.
CREATE TABLE entries (
    sequence bigint NOT NULL,
    -- The sequence of the wallet's entry before this one, or 0.
    previous bigint NOT NULL,
    effective_time timestamptz NOT NULL,
    create_time timestamptz NOT NULL,
    debit_id bigint,
    hold_id bigint,
    lot_id bigint,
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    currency text COLLATE "C" NOT NULL,
    seat_id text COLLATE "C" NOT NULL,
    type text NOT NULL,
    from_account text NOT NULL,
    to_account text NOT NULL,
    amount numeric NOT NULL,
    available numeric NOT NULL,
    reserved numeric NOT NULL,
    pending numeric NOT NULL,
    used numeric NOT NULL,
    expired numeric NOT NULL,
    overage numeric NOT NULL,
    overage_reserved numeric NOT NULL,
    lot_offset numeric,
    -- JSON: [[grant, "credits"], ...], with the cost and its currency added if the grant has one.
    allocations text,
    source text,
    event_id text,
    meter text,
    invoice_id text,
    spender_seat_id text,
    reference text,
    description text,
    -- A JSON object.
    metadata text,
    PRIMARY KEY (tenant, customer_id, sequence)
);
-- Has only each wallet's first entry in each block of 32 sequences. The primary key finds the rest.
CREATE INDEX entries_by_wallet ON entries (tenant, customer_id, currency, seat_id, effective_time, sequence)
    WHERE previous < sequence - (sequence - 1) % 32;

-- The first reply to each request id, by the id's hash. Here and in `events` the id leads the key,
-- so that most comparisons end at the first column.
CREATE TABLE requests (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bytea NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (id, customer_id, tenant)
);

CREATE TABLE events (
    number bigint NOT NULL,
    time timestamptz NOT NULL,
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    name text NOT NULL,
    seat_id text NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (id, customer_id, tenant)
);
CREATE INDEX events_by_arrival ON events (customer_id, tenant, number) WHERE number IS NOT NULL;

-- Written when a grant's status changes. While it is live, its wallet has the current figures.
CREATE TABLE grants (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    currency text COLLATE "C" NOT NULL,
    seat_id text COLLATE "C" NOT NULL,
    status text NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);
CREATE INDEX grants_by_wallet ON grants (tenant, customer_id, currency, seat_id, id)
    WHERE currency IS NOT NULL;

CREATE TABLE holds (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    currency text COLLATE "C" NOT NULL,
    seat_id text COLLATE "C" NOT NULL,
    status text NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);
CREATE INDEX holds_open ON holds (tenant, customer_id, id) WHERE status = 'open';

-- What is left of the debits that were refunded in part or whole.
CREATE TABLE debits (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);

CREATE TABLE overage_lots (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);

CREATE TABLE overage_charges (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    status text NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);
CREATE INDEX overage_charges_open ON overage_charges (tenant, customer_id, id) WHERE status = 'open';

CREATE TABLE invoices (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);

CREATE TABLE subscriptions (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    status text NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);

-- Who holds each seat of a subscription.
CREATE TABLE rosters (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    id bigint NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
);

-- What each seat has spent from a shared wallet with a per-seat limit.
CREATE TABLE seat_spending (
    tenant text COLLATE "C" NOT NULL,
    customer_id text COLLATE "C" NOT NULL,
    currency text COLLATE "C" NOT NULL,
    seat_id text COLLATE "C" NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, customer_id, currency, seat_id)
);

-- One row per commit and tenant, naming the entries and alerts that the commit made.
CREATE TABLE outbox (
    stamp bigint NOT NULL,
    -- Random, to tell apart the commits with one stamp.
    nonce bigint NOT NULL,
    tenant text COLLATE "C" NOT NULL,
    bulletins bytea NOT NULL,
    PRIMARY KEY (stamp, nonce, tenant)
);
-- Shrinking the file after a vacuum would lock out every commit for a moment.
ALTER TABLE outbox SET (vacuum_truncate = false);

-- One row. The relay locks it while it moves the outbox into the feed.
CREATE TABLE relay (id bigint PRIMARY KEY);
INSERT INTO relay (id) VALUES (1);

-- The position of each tenant's newest notification. Positions count from 1, with no gap.
CREATE TABLE feed_heads (
    tenant text COLLATE "C" PRIMARY KEY,
    position bigint NOT NULL
);

-- Each row names consecutive notifications of a tenant, of which `position` is the last one's.
CREATE TABLE feed (
    position bigint NOT NULL,
    create_time timestamptz NOT NULL,
    tenant text COLLATE "C" NOT NULL,
    runs bytea NOT NULL,
    PRIMARY KEY (tenant, position)
);
CREATE INDEX feed_by_age ON feed (create_time);

CREATE TABLE webhooks (
    tenant text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    -- 1 or 0.
    enabled bigint NOT NULL,
    -- How far the webhook has read its tenant's feed.
    position bigint NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, id)
);

-- One notification, named by its position, on its way to one webhook.
CREATE TABLE deliveries (
    position bigint NOT NULL,
    -- Set while it is pending.
    due_time timestamptz,
    create_time timestamptz NOT NULL,
    tenant text COLLATE "C" NOT NULL,
    webhook_id text COLLATE "C" NOT NULL,
    status text NOT NULL,
    state bytea NOT NULL,
    PRIMARY KEY (tenant, webhook_id, position)
);
CREATE INDEX deliveries_due ON deliveries (tenant, webhook_id, due_time, position) WHERE due_time IS NOT NULL;
CREATE INDEX deliveries_undone ON deliveries (tenant, webhook_id, status, position) WHERE status <> 'succeeded';
CREATE INDEX deliveries_by_age ON deliveries (create_time);
