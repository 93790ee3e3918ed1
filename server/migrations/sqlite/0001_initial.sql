-- Times are microseconds since 1970. Amounts are exact decimal text: never sum or sort them in SQL.
-- A `state` column holds a record in CBOR. The columns beside it repeat what lists filter by.
--
-- Tables of wide rows keep their rowid. A row is then appended, and only its key goes into a page in
-- the middle of a tree, which splits far less often.

CREATE TABLE tenants (
    id TEXT PRIMARY KEY,
    -- Counts changes to the tenant's catalogue.
    revision INTEGER NOT NULL,
    -- A sandbox's clock.
    test_time INTEGER,
    create_time INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- A key's secret is never stored, only its SHA-256.
CREATE TABLE api_keys (
    id TEXT PRIMARY KEY,
    hash BLOB NOT NULL UNIQUE,
    tenant TEXT NOT NULL,
    name TEXT NOT NULL,
    scope TEXT NOT NULL,
    -- The only customer that the key may read.
    customer_id TEXT,
    create_time INTEGER NOT NULL,
    revoke_time INTEGER
) STRICT, WITHOUT ROWID;
CREATE INDEX api_keys_by_tenant ON api_keys (tenant, id);

-- Holds a row only for a moment, while a server tests whether commits work again.
CREATE TABLE write_probes (ballast BLOB NOT NULL) STRICT;

-- Every version of every currency, meter and plan.
CREATE TABLE catalog (
    tenant TEXT NOT NULL,
    revision INTEGER NOT NULL,
    start_time INTEGER NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, revision)
) STRICT, WITHOUT ROWID;

CREATE TABLE customers (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    -- Covers all of the customer's rows. A commit succeeds only if it raises this by one.
    version INTEGER NOT NULL,
    -- Orders the customer's commits in the outbox.
    stamp INTEGER NOT NULL,
    -- A running hash of the customer's entries.
    checksum INTEGER NOT NULL,
    -- Whose clock due_time is on: a sandbox tenant's, or '' for real time.
    clock TEXT NOT NULL,
    due_time INTEGER,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id)
) STRICT, WITHOUT ROWID;
CREATE INDEX customers_due ON customers (clock, due_time, tenant, customer_id) WHERE due_time IS NOT NULL;

CREATE TABLE wallets (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    currency TEXT NOT NULL,
    -- '' for the shared wallet. One that starts with U+0001 is a vacant seat's.
    seat_id TEXT NOT NULL,
    due_time INTEGER,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, currency, seat_id)
) STRICT;

-- The ledger. Each row moves `amount` between two accounts, and has the balance after that.
CREATE TABLE entries (
    sequence INTEGER NOT NULL,
    -- The sequence of the wallet's entry before this one, or 0.
    previous INTEGER NOT NULL,
    effective_time INTEGER NOT NULL,
    create_time INTEGER NOT NULL,
    debit_id INTEGER,
    hold_id INTEGER,
    lot_id INTEGER,
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    currency TEXT NOT NULL,
    seat_id TEXT NOT NULL,
    type TEXT NOT NULL,
    from_account TEXT NOT NULL,
    to_account TEXT NOT NULL,
    amount TEXT NOT NULL,
    available TEXT NOT NULL,
    reserved TEXT NOT NULL,
    pending TEXT NOT NULL,
    used TEXT NOT NULL,
    expired TEXT NOT NULL,
    overage TEXT NOT NULL,
    overage_reserved TEXT NOT NULL,
    lot_offset TEXT,
    -- JSON: [[grant, "credits"], ...], with the cost and its currency added if the grant has one.
    allocations TEXT,
    source TEXT,
    event_id TEXT,
    meter TEXT,
    invoice_id TEXT,
    spender_seat_id TEXT,
    reference TEXT,
    description TEXT,
    -- A JSON object.
    metadata TEXT,
    PRIMARY KEY (tenant, customer_id, sequence)
) STRICT;
-- Has only each wallet's first entry in each block of 32 sequences. The primary key finds the rest.
CREATE INDEX entries_by_wallet ON entries (tenant, customer_id, currency, seat_id, effective_time, sequence)
    WHERE previous < sequence - (sequence - 1) % 32;

-- The first reply to each request id, by the id's hash. Here and in `events` the id leads the key,
-- so that most comparisons end at the first column.
CREATE TABLE requests (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id BLOB NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (id, customer_id, tenant)
) STRICT;

CREATE TABLE events (
    number INTEGER NOT NULL,
    time INTEGER NOT NULL,
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id TEXT NOT NULL,
    name TEXT NOT NULL,
    seat_id TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (id, customer_id, tenant)
) STRICT;
CREATE INDEX events_by_arrival ON events (customer_id, tenant, number);

-- Written when a grant's status changes. While it is live, its wallet has the current figures.
CREATE TABLE grants (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id INTEGER NOT NULL,
    currency TEXT NOT NULL,
    seat_id TEXT NOT NULL,
    status TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT, WITHOUT ROWID;
CREATE INDEX grants_by_wallet ON grants (tenant, customer_id, currency, seat_id, id);

CREATE TABLE holds (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id INTEGER NOT NULL,
    currency TEXT NOT NULL,
    seat_id TEXT NOT NULL,
    status TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT, WITHOUT ROWID;
CREATE INDEX holds_open ON holds (tenant, customer_id, id) WHERE status = 'open';

-- What is left of the debits that were refunded in part or whole.
CREATE TABLE debits (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id INTEGER NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT, WITHOUT ROWID;

CREATE TABLE overage_lots (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id INTEGER NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT, WITHOUT ROWID;

CREATE TABLE overage_charges (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id INTEGER NOT NULL,
    status TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT, WITHOUT ROWID;
CREATE INDEX overage_charges_open ON overage_charges (tenant, customer_id, id) WHERE status = 'open';

CREATE TABLE invoices (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT, WITHOUT ROWID;

CREATE TABLE subscriptions (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id INTEGER NOT NULL,
    status TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT, WITHOUT ROWID;

-- Who holds each seat of a subscription.
CREATE TABLE rosters (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    id INTEGER NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, id)
) STRICT, WITHOUT ROWID;

-- What each seat has spent from a shared wallet with a per-seat limit.
CREATE TABLE seat_spending (
    tenant TEXT NOT NULL,
    customer_id TEXT NOT NULL,
    currency TEXT NOT NULL,
    seat_id TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, customer_id, currency, seat_id)
) STRICT, WITHOUT ROWID;

-- One row per commit and tenant, naming the entries and alerts that the commit made.
CREATE TABLE outbox (
    stamp INTEGER NOT NULL,
    -- Random, to tell apart the commits with one stamp.
    nonce INTEGER NOT NULL,
    tenant TEXT NOT NULL,
    bulletins BLOB NOT NULL,
    PRIMARY KEY (stamp, nonce, tenant)
) STRICT, WITHOUT ROWID;

-- The position of each tenant's newest notification. Positions count from 1, with no gap.
CREATE TABLE feed_heads (
    tenant TEXT PRIMARY KEY,
    position INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- Each row names consecutive notifications of a tenant, of which `position` is the last one's.
CREATE TABLE feed (
    position INTEGER NOT NULL,
    create_time INTEGER NOT NULL,
    tenant TEXT NOT NULL,
    runs BLOB NOT NULL,
    PRIMARY KEY (tenant, position)
) STRICT;
CREATE INDEX feed_by_age ON feed (create_time);

CREATE TABLE webhooks (
    tenant TEXT NOT NULL,
    id TEXT NOT NULL,
    -- 1 or 0.
    enabled INTEGER NOT NULL,
    -- How far the webhook has read its tenant's feed.
    position INTEGER NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, id)
) STRICT, WITHOUT ROWID;

-- One notification, named by its position, on its way to one webhook.
CREATE TABLE deliveries (
    position INTEGER NOT NULL,
    -- Set while it is pending.
    due_time INTEGER,
    create_time INTEGER NOT NULL,
    tenant TEXT NOT NULL,
    webhook_id TEXT NOT NULL,
    status TEXT NOT NULL,
    state BLOB NOT NULL,
    PRIMARY KEY (tenant, webhook_id, position)
) STRICT, WITHOUT ROWID;
CREATE INDEX deliveries_due ON deliveries (tenant, webhook_id, due_time, position) WHERE due_time IS NOT NULL;
CREATE INDEX deliveries_undone ON deliveries (tenant, webhook_id, status, position) WHERE status <> 'succeeded';
CREATE INDEX deliveries_by_age ON deliveries (create_time);
