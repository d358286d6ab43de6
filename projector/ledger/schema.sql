-- Format 2. Migration, landing, removal and digests all follow from this file, by these rules.
--
-- * A column added since format 1 has a DEFAULT, which says what older rows mean. A digest covers such a
--   column only where it holds another value, so older digests still verify.
-- * A table whose column `run` or `book` REFERENCES runs or books is a part of that run. It lands with the
--   run, is covered by its digests, and is deleted with it.
-- * Any other reference to a run keeps that run from being deleted or replaced.
-- * Every table has a primary key, and one that others refer to calls it `id`.

CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    base TEXT,  -- the run that this one is a what-if of
    created TEXT NOT NULL,
    version TEXT NOT NULL,
    valuation_date TEXT NOT NULL,
    mode TEXT NOT NULL,
    seed INTEGER NOT NULL,
    scenarios INTEGER NOT NULL,
    antithetic INTEGER NOT NULL,
    document TEXT NOT NULL,  -- the run file as JSON, after --set
    what_if TEXT NOT NULL,  -- a JSON list of changes
    economy_sample TEXT NOT NULL DEFAULT '{}'  -- JSON: a check figure for each series of the scenarios
) STRICT;

CREATE TABLE digests (
    run INTEGER NOT NULL REFERENCES runs (id),
    part TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    PRIMARY KEY (run, part)
) STRICT, WITHOUT ROWID;

CREATE TABLE warnings (
    run INTEGER NOT NULL REFERENCES runs (id),
    position INTEGER NOT NULL,
    message TEXT NOT NULL,
    PRIMARY KEY (run, position)
) STRICT, WITHOUT ROWID;

CREATE TABLE books (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL REFERENCES runs (id),
    name TEXT NOT NULL,
    product TEXT NOT NULL,
    product_sha256 TEXT NOT NULL,
    engine TEXT NOT NULL,
    policies INTEGER NOT NULL,
    first_policy INTEGER NOT NULL,  -- its policies have the ids from here on
    net REAL NOT NULL,
    policy_file TEXT NOT NULL,
    headers TEXT NOT NULL,  -- JSON: the file's header for each of the product's columns
    group_column TEXT,
    entry TEXT NOT NULL DEFAULT '',  -- the product among its `sources`, as path.py:Class
    reads_rates INTEGER NOT NULL,  -- whether a cash flow was worked out from interest rates
    currency TEXT NOT NULL DEFAULT ''  -- as the run file or the book's files state it; '?' if they disagree
) STRICT;

CREATE TABLE kinds (
    book INTEGER NOT NULL REFERENCES books (id),
    slot INTEGER NOT NULL,  -- the kind is in column v<slot> of totals and policies
    name TEXT NOT NULL,
    role TEXT NOT NULL,  -- cash_flow, discounted_measure or measure
    level INTEGER NOT NULL,
    timing REAL NOT NULL DEFAULT 0.0,  -- how far into its month it falls, from 0 to 1
    amount INTEGER NOT NULL DEFAULT 0,  -- 1 for a measure that is known to be money
    PRIMARY KEY (book, slot)
) STRICT, WITHOUT ROWID;

CREATE TABLE blobs (
    sha256 TEXT PRIMARY KEY,
    content BLOB NOT NULL
) STRICT;

CREATE TABLE inputs (
    run INTEGER NOT NULL REFERENCES runs (id),
    role TEXT NOT NULL,  -- assumption, policies, riders, product, or left_out for the ids and statuses of rows out of force
    name TEXT NOT NULL,  -- of the file; for policies, of the book
    start INTEGER NOT NULL,  -- for a chunk of policies, how many come before it; else 0
    sha256 TEXT NOT NULL REFERENCES blobs (sha256),
    PRIMARY KEY (run, role, name, start)
) STRICT, WITHOUT ROWID;

CREATE TABLE sources (
    book INTEGER NOT NULL REFERENCES books (id),
    position INTEGER NOT NULL,
    path TEXT NOT NULL,  -- of a module of the product, or of a file that one reads as it loads
    sha256 TEXT NOT NULL REFERENCES blobs (sha256),
    PRIMARY KEY (book, position)
) STRICT, WITHOUT ROWID;

CREATE TABLE calendar (
    run INTEGER NOT NULL REFERENCES runs (id),
    month INTEGER NOT NULL,
    date TEXT NOT NULL,
    discount REAL,  -- the mean over the scenarios
    PRIMARY KEY (run, month)
) STRICT, WITHOUT ROWID;

CREATE TABLE totals (
    book INTEGER NOT NULL REFERENCES books (id),
    label TEXT NOT NULL,  -- the group, or ''
    scenario INTEGER NOT NULL,
    month INTEGER NOT NULL,
    discount REAL NOT NULL,
    v0 REAL, v1 REAL, v2 REAL, v3 REAL, v4 REAL, v5 REAL, v6 REAL, v7 REAL,
    v8 REAL, v9 REAL, v10 REAL, v11 REAL, v12 REAL, v13 REAL, v14 REAL, v15 REAL,
    v16 REAL, v17 REAL, v18 REAL, v19 REAL, v20 REAL, v21 REAL, v22 REAL, v23 REAL,
    v24 REAL, v25 REAL, v26 REAL, v27 REAL, v28 REAL, v29 REAL, v30 REAL, v31 REAL,
    PRIMARY KEY (book, label, scenario, month)
) STRICT, WITHOUT ROWID;

-- The discount factors of the kinds that fall later in a month.
CREATE TABLE factors (
    book INTEGER NOT NULL REFERENCES books (id),
    timing REAL NOT NULL,
    scenario INTEGER NOT NULL,
    month INTEGER NOT NULL,
    discount REAL NOT NULL,
    PRIMARY KEY (book, timing, scenario, month)
) STRICT, WITHOUT ROWID;

-- A book's policies are a range of ids in the order of its file, since a key that held the book made landing slower.
CREATE TABLE policies (
    id INTEGER PRIMARY KEY,
    policy_id TEXT NOT NULL,
    label TEXT NOT NULL,
    v0 REAL, v1 REAL, v2 REAL, v3 REAL, v4 REAL, v5 REAL, v6 REAL, v7 REAL,
    v8 REAL, v9 REAL, v10 REAL, v11 REAL, v12 REAL, v13 REAL, v14 REAL, v15 REAL,
    v16 REAL, v17 REAL, v18 REAL, v19 REAL, v20 REAL, v21 REAL, v22 REAL, v23 REAL,
    v24 REAL, v25 REAL, v26 REAL, v27 REAL, v28 REAL, v29 REAL, v30 REAL, v31 REAL
) STRICT;

-- A book whose product has riders. Their rows are in `inputs`, where `start` is the file row of a chunk's first policy.
CREATE TABLE rider_files (
    book INTEGER PRIMARY KEY REFERENCES books (id),
    field TEXT NOT NULL,  -- what the product calls them
    file TEXT NOT NULL,
    headers TEXT NOT NULL  -- JSON: the file's header for each of the rider's columns
) STRICT, WITHOUT ROWID;

-- Each rider's present values, which are a part of its policy's. They stand in the order of the policies.
CREATE TABLE riders (
    book INTEGER NOT NULL REFERENCES books (id),
    position INTEGER NOT NULL,
    policy_id TEXT NOT NULL,
    rider_id TEXT NOT NULL,
    v0 REAL, v1 REAL, v2 REAL, v3 REAL, v4 REAL, v5 REAL, v6 REAL, v7 REAL,
    v8 REAL, v9 REAL, v10 REAL, v11 REAL, v12 REAL, v13 REAL, v14 REAL, v15 REAL,
    v16 REAL, v17 REAL, v18 REAL, v19 REAL, v20 REAL, v21 REAL, v22 REAL, v23 REAL,
    v24 REAL, v25 REAL, v26 REAL, v27 REAL, v28 REAL, v29 REAL, v30 REAL, v31 REAL,
    PRIMARY KEY (book, position)
) STRICT, WITHOUT ROWID;

-- What a book's policy file held, by status. An amount is NULL where the file does not give it.
CREATE TABLE control_totals (
    book INTEGER NOT NULL REFERENCES books (id),
    position INTEGER NOT NULL,
    status TEXT NOT NULL,
    valued INTEGER NOT NULL,  -- 0 for the rows that were left out
    rows INTEGER NOT NULL,
    policies REAL,
    sum_assured REAL,
    yearly_premium REAL,
    PRIMARY KEY (book, position)
) STRICT, WITHOUT ROWID;

CREATE TABLE skipped (
    book INTEGER NOT NULL REFERENCES books (id),
    position INTEGER NOT NULL,
    row INTEGER NOT NULL,
    policy_id TEXT NOT NULL,
    header TEXT NOT NULL,
    reason TEXT NOT NULL,
    file TEXT NOT NULL DEFAULT '',  -- the rider file, or '' for the policy file
    PRIMARY KEY (book, position)
) STRICT, WITHOUT ROWID;

CREATE TABLE allocations (
    book INTEGER NOT NULL REFERENCES books (id),
    position INTEGER NOT NULL,  -- the order of service
    policy_id TEXT NOT NULL,
    scenario INTEGER NOT NULL,
    month INTEGER NOT NULL,
    amount REAL NOT NULL,  -- negative for a return
    granted INTEGER NOT NULL,
    PRIMARY KEY (book, position)
) STRICT, WITHOUT ROWID;

CREATE TABLE events (
    book INTEGER NOT NULL REFERENCES books (id),
    position INTEGER NOT NULL,
    policy_id TEXT NOT NULL,
    scenario INTEGER NOT NULL,
    branch INTEGER NOT NULL,
    month INTEGER NOT NULL,
    event TEXT NOT NULL,
    kind TEXT,
    amount REAL,
    weight REAL NOT NULL,
    present_value REAL,
    state TEXT NOT NULL,  -- JSON
    PRIMARY KEY (book, position)
) STRICT, WITHOUT ROWID;

CREATE TABLE closes (
    id INTEGER PRIMARY KEY,
    opening INTEGER NOT NULL REFERENCES runs (id),
    closing INTEGER NOT NULL UNIQUE REFERENCES runs (id),
    created TEXT NOT NULL,
    version TEXT NOT NULL,
    choices TEXT NOT NULL,  -- JSON
    remarks TEXT NOT NULL,  -- JSON: its summary and its warnings
    sha256 TEXT NOT NULL  -- of its choices, remarks, figures and files
) STRICT;

CREATE TABLE close_figures (
    close INTEGER NOT NULL REFERENCES closes (id),
    position INTEGER NOT NULL,
    book TEXT NOT NULL,
    label TEXT NOT NULL,  -- the group
    part TEXT NOT NULL,
    line TEXT NOT NULL,
    amount REAL NOT NULL,
    PRIMARY KEY (close, position)
) STRICT, WITHOUT ROWID;

-- What a close was given, and what it hands on to the next: locked-in curves and the groups of policies.
CREATE TABLE close_files (
    close INTEGER NOT NULL REFERENCES closes (id),
    name TEXT NOT NULL,
    sha256 TEXT NOT NULL REFERENCES blobs (sha256),
    PRIMARY KEY (close, name)
) STRICT, WITHOUT ROWID;

CREATE VIEW flows AS
SELECT *, amount * discount AS present_value FROM (
    SELECT runs.name AS run, books.name AS book, label AS "group", totals.scenario, totals.month,
    kinds.name AS kind, role, coalesce(factors.discount, totals.discount) AS discount, CASE slot
        WHEN 0 THEN v0 WHEN 1 THEN v1 WHEN 2 THEN v2 WHEN 3 THEN v3
        WHEN 4 THEN v4 WHEN 5 THEN v5 WHEN 6 THEN v6 WHEN 7 THEN v7
        WHEN 8 THEN v8 WHEN 9 THEN v9 WHEN 10 THEN v10 WHEN 11 THEN v11
        WHEN 12 THEN v12 WHEN 13 THEN v13 WHEN 14 THEN v14 WHEN 15 THEN v15
        WHEN 16 THEN v16 WHEN 17 THEN v17 WHEN 18 THEN v18 WHEN 19 THEN v19
        WHEN 20 THEN v20 WHEN 21 THEN v21 WHEN 22 THEN v22 WHEN 23 THEN v23
        WHEN 24 THEN v24 WHEN 25 THEN v25 WHEN 26 THEN v26 WHEN 27 THEN v27
        WHEN 28 THEN v28 WHEN 29 THEN v29 WHEN 30 THEN v30 WHEN 31 THEN v31
    END AS amount
    FROM runs JOIN books ON books.run = runs.id JOIN totals ON totals.book = books.id
    JOIN kinds ON kinds.book = books.id
    LEFT JOIN factors ON factors.book = books.id AND factors.timing = kinds.timing
    AND factors.scenario = totals.scenario AND factors.month = totals.month
);

CREATE VIEW policy_values AS
    SELECT runs.name AS run, books.name AS book, policy_id, label AS "group", kinds.name AS kind, role, CASE slot
        WHEN 0 THEN v0 WHEN 1 THEN v1 WHEN 2 THEN v2 WHEN 3 THEN v3
        WHEN 4 THEN v4 WHEN 5 THEN v5 WHEN 6 THEN v6 WHEN 7 THEN v7
        WHEN 8 THEN v8 WHEN 9 THEN v9 WHEN 10 THEN v10 WHEN 11 THEN v11
        WHEN 12 THEN v12 WHEN 13 THEN v13 WHEN 14 THEN v14 WHEN 15 THEN v15
        WHEN 16 THEN v16 WHEN 17 THEN v17 WHEN 18 THEN v18 WHEN 19 THEN v19
        WHEN 20 THEN v20 WHEN 21 THEN v21 WHEN 22 THEN v22 WHEN 23 THEN v23
        WHEN 24 THEN v24 WHEN 25 THEN v25 WHEN 26 THEN v26 WHEN 27 THEN v27
        WHEN 28 THEN v28 WHEN 29 THEN v29 WHEN 30 THEN v30 WHEN 31 THEN v31
    END AS present_value
    FROM runs JOIN books ON books.run = runs.id
    JOIN policies ON policies.id BETWEEN first_policy AND first_policy + books.policies - 1
    JOIN kinds ON kinds.book = books.id AND role <> 'measure';

CREATE VIEW rider_values AS
    SELECT runs.name AS run, books.name AS book, policy_id, rider_id, kinds.name AS kind, role, CASE slot
        WHEN 0 THEN v0 WHEN 1 THEN v1 WHEN 2 THEN v2 WHEN 3 THEN v3
        WHEN 4 THEN v4 WHEN 5 THEN v5 WHEN 6 THEN v6 WHEN 7 THEN v7
        WHEN 8 THEN v8 WHEN 9 THEN v9 WHEN 10 THEN v10 WHEN 11 THEN v11
        WHEN 12 THEN v12 WHEN 13 THEN v13 WHEN 14 THEN v14 WHEN 15 THEN v15
        WHEN 16 THEN v16 WHEN 17 THEN v17 WHEN 18 THEN v18 WHEN 19 THEN v19
        WHEN 20 THEN v20 WHEN 21 THEN v21 WHEN 22 THEN v22 WHEN 23 THEN v23
        WHEN 24 THEN v24 WHEN 25 THEN v25 WHEN 26 THEN v26 WHEN 27 THEN v27
        WHEN 28 THEN v28 WHEN 29 THEN v29 WHEN 30 THEN v30 WHEN 31 THEN v31
    END AS present_value
    FROM runs JOIN books ON books.run = runs.id JOIN riders ON riders.book = books.id
    JOIN kinds ON kinds.book = books.id AND role <> 'measure';

CREATE VIEW policy_net AS
    SELECT run, book, policy_id, "group", sum(present_value) AS net
    FROM policy_values WHERE role = 'cash_flow' GROUP BY run, book, policy_id;
