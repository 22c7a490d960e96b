-- What happened to a forecast after it was stored: sites were filled in, or withdrawn.
-- A site is amended where its row of `amended_products` has a status.
CREATE TABLE amendments (
  id INTEGER PRIMARY KEY,
  forecast INTEGER NOT NULL REFERENCES forecasts,
  run INTEGER NOT NULL REFERENCES runs DEFERRABLE INITIALLY DEFERRED,
  kind TEXT NOT NULL CHECK (kind IN ('filled', 'withdrawn')),
  sites INTEGER NOT NULL,
  model INTEGER REFERENCES models,
  reason TEXT
);
CREATE INDEX amendments_by_forecast ON amendments (forecast);

CREATE TABLE amended_parameters (
  amendment INTEGER NOT NULL REFERENCES amendments,
  block INTEGER NOT NULL,
  tile BLOB NOT NULL,
  PRIMARY KEY (amendment, block)
);

CREATE TABLE amended_products (
  amendment INTEGER NOT NULL REFERENCES amendments,
  block INTEGER NOT NULL,
  tile BLOB NOT NULL,
  PRIMARY KEY (amendment, block)
);

CREATE TRIGGER amendments_stay BEFORE UPDATE ON amendments
BEGIN SELECT RAISE(ABORT, 'a stored forecast is never rewritten'); END;

CREATE TRIGGER amended_parameters_stay BEFORE UPDATE ON amended_parameters
BEGIN SELECT RAISE(ABORT, 'a stored forecast is never rewritten'); END;

CREATE TRIGGER amended_products_stay BEFORE UPDATE ON amended_products
BEGIN SELECT RAISE(ABORT, 'a stored forecast is never rewritten'); END;

-- Suspect observations. `decided` marks a user's word, which stands until the value changes.
CREATE TABLE flags (
  domain INTEGER NOT NULL REFERENCES domains,
  valid INTEGER NOT NULL,
  position INTEGER NOT NULL,
  flag INTEGER NOT NULL,
  value REAL NOT NULL,
  decided INTEGER NOT NULL,
  remark TEXT,
  run INTEGER NOT NULL REFERENCES runs DEFERRABLE INITIALLY DEFERRED,
  PRIMARY KEY (domain, valid, position)
) WITHOUT ROWID;

-- The files that have been read. `stamp` changes with the file, or with how it is to be read.
-- `first` and `last` span the issue times of the files that were read along with it.
CREATE TABLE files (
  domain INTEGER NOT NULL REFERENCES domains,
  role TEXT NOT NULL CHECK (role IN ('forecasts', 'observations')),
  path BLOB NOT NULL,
  stamp TEXT NOT NULL,
  first INTEGER,
  last INTEGER,
  ends_line INTEGER NOT NULL,
  problem TEXT,
  run INTEGER NOT NULL REFERENCES runs DEFERRABLE INITIALLY DEFERRED,
  PRIMARY KEY (domain, role, path)
) WITHOUT ROWID;

-- The raw forecasts of one issue time: kept for refits, held back, or accepted by a user.
CREATE TABLE inputs (
  domain INTEGER NOT NULL REFERENCES domains,
  state TEXT NOT NULL CHECK (state IN ('kept', 'ahead', 'range', 'accepted')),
  time INTEGER NOT NULL,
  reason TEXT,
  run INTEGER NOT NULL REFERENCES runs DEFERRABLE INITIALLY DEFERRED,
  cases BLOB NOT NULL,
  UNIQUE (domain, state, time)
);

-- For each rule of the cycle file, the sites whose chance passed its limit.
CREATE TABLE warnings (
  domain INTEGER NOT NULL REFERENCES domains,
  time INTEGER NOT NULL,
  rule TEXT NOT NULL,
  position INTEGER NOT NULL,
  probability REAL NOT NULL,
  peak INTEGER NOT NULL,
  description TEXT NOT NULL,
  PRIMARY KEY (domain, time, rule, position)
) WITHOUT ROWID;

CREATE TABLE refits (
  domain INTEGER NOT NULL REFERENCES domains,
  time INTEGER NOT NULL,
  cases INTEGER NOT NULL,
  crps_before REAL,
  crps_after REAL,
  adopted INTEGER NOT NULL,
  PRIMARY KEY (domain, time)
) WITHOUT ROWID;
