-- Times are seconds since 1970 in UTC, and leads are seconds.
-- A `tile` holds the values of one `block` of a domain's sites; tiles.py has its layout.

CREATE TABLE about (key TEXT PRIMARY KEY, json TEXT NOT NULL);

CREATE TABLE runs (id INTEGER PRIMARY KEY, finished INTEGER NOT NULL, postcast TEXT NOT NULL);

CREATE TABLE domains (
  id INTEGER PRIMARY KEY,
  name TEXT NOT NULL UNIQUE,
  variable TEXT NOT NULL,
  units TEXT
);

CREATE TABLE sites (
  domain INTEGER NOT NULL REFERENCES domains,
  position INTEGER NOT NULL,
  station TEXT NOT NULL,
  name TEXT,
  lat REAL,
  lon REAL,
  elevation REAL,
  PRIMARY KEY (domain, position),
  UNIQUE (domain, station)
) WITHOUT ROWID;

CREATE TABLE models (
  id INTEGER PRIMARY KEY,
  domain INTEGER NOT NULL REFERENCES domains,
  method TEXT NOT NULL,
  settings TEXT NOT NULL,
  trained_until INTEGER NOT NULL,
  origin TEXT NOT NULL
);

CREATE TABLE model_files (
  domain INTEGER NOT NULL REFERENCES domains,
  stage TEXT NOT NULL CHECK (stage IN ('fitted', 'current')),
  file BLOB NOT NULL,
  PRIMARY KEY (domain, stage)
);

CREATE TABLE forecasts (
  id INTEGER PRIMARY KEY,
  domain INTEGER NOT NULL REFERENCES domains,
  lead INTEGER NOT NULL,
  time INTEGER NOT NULL,
  run INTEGER NOT NULL REFERENCES runs DEFERRABLE INITIALLY DEFERRED,
  model INTEGER NOT NULL REFERENCES models,
  in_training INTEGER NOT NULL,
  family TEXT NOT NULL,
  parameters TEXT NOT NULL,
  products TEXT NOT NULL,
  UNIQUE (domain, lead, time)
);
CREATE INDEX forecasts_by_time ON forecasts (domain, time);
CREATE INDEX forecasts_by_valid_time ON forecasts (domain, time + lead);

CREATE TABLE parameters (
  forecast INTEGER NOT NULL REFERENCES forecasts,
  block INTEGER NOT NULL,
  tile BLOB NOT NULL,
  PRIMARY KEY (forecast, block)
);

CREATE TABLE products (
  forecast INTEGER NOT NULL REFERENCES forecasts,
  block INTEGER NOT NULL,
  tile BLOB NOT NULL,
  PRIMARY KEY (forecast, block)
);

CREATE TABLE observations (
  domain INTEGER NOT NULL REFERENCES domains,
  valid INTEGER NOT NULL,
  block INTEGER NOT NULL,
  tile BLOB NOT NULL,
  PRIMARY KEY (domain, valid, block)
);

-- What each file last said of a valid time, as digests of the file's path and of its values.
CREATE TABLE reports (
  domain INTEGER NOT NULL REFERENCES domains,
  file INTEGER NOT NULL,
  valid INTEGER NOT NULL,
  digest INTEGER NOT NULL,
  PRIMARY KEY (domain, file, valid)
) WITHOUT ROWID;

CREATE TABLE scores (
  forecast INTEGER NOT NULL REFERENCES forecasts,
  block INTEGER NOT NULL,
  tile BLOB NOT NULL,
  PRIMARY KEY (forecast, block)
);

CREATE TABLE tallies (
  id INTEGER PRIMARY KEY,
  domain INTEGER NOT NULL REFERENCES domains,
  season TEXT NOT NULL,
  lead INTEGER NOT NULL,
  event TEXT NOT NULL,
  UNIQUE (domain, season, lead, event)
);

CREATE TABLE site_sums (
  tally INTEGER NOT NULL REFERENCES tallies,
  block INTEGER NOT NULL,
  tile BLOB NOT NULL,
  PRIMARY KEY (tally, block)
);

CREATE TABLE bin_sums (
  tally INTEGER NOT NULL REFERENCES tallies,
  block INTEGER NOT NULL,
  tile BLOB NOT NULL,
  PRIMARY KEY (tally, block)
);

CREATE TRIGGER forecasts_stay BEFORE UPDATE ON forecasts
BEGIN SELECT RAISE(ABORT, 'a stored forecast is never rewritten'); END;

CREATE TRIGGER parameters_stay BEFORE UPDATE ON parameters
BEGIN SELECT RAISE(ABORT, 'a stored forecast is never rewritten'); END;

CREATE TRIGGER products_stay BEFORE UPDATE ON products
BEGIN SELECT RAISE(ABORT, 'a stored forecast is never rewritten'); END;
