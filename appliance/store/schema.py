"""The log's tables. `latest`, `daily` and `totals` only summarise the others, for speed."""

from appliance.store.database import Migrations

MIGRATIONS: Migrations = [
    [
        """CREATE TABLE chain (
            seq INTEGER PRIMARY KEY,
            previous TEXT NOT NULL,
            hash TEXT NOT NULL
        )""",
        """CREATE TABLE setups (
            id INTEGER PRIMARY KEY,
            sha256 TEXT NOT NULL UNIQUE,
            setup TEXT NOT NULL
        )""",
        # Never searched. It is a second copy, since years of runs can rest on one setup.
        "CREATE INDEX setups_again ON setups (setup)",
        """CREATE TABLE runs (
            id INTEGER PRIMARY KEY,
            seq INTEGER NOT NULL UNIQUE,
            transmitter TEXT NOT NULL,
            started_at TEXT NOT NULL,
            verdict TEXT NOT NULL,
            simulated INTEGER NOT NULL,
            duration_s REAL NOT NULL,
            trigger TEXT NOT NULL,
            clock TEXT NOT NULL,
            setup_id INTEGER NOT NULL
        )""",
        "CREATE INDEX runs_by_transmitter ON runs (transmitter, started_at)",
        "CREATE INDEX runs_by_time ON runs (started_at)",
        "CREATE INDEX runs_by_verdict ON runs (verdict, transmitter)",
        """CREATE TABLE results (
            run_id INTEGER NOT NULL,
            position INTEGER NOT NULL,
            check_name TEXT NOT NULL,
            value REAL,
            unit TEXT NOT NULL,
            uncertainty REAL,
            limit_min REAL,
            limit_max REAL,
            verdict TEXT,
            method TEXT NOT NULL,
            reason TEXT,
            details TEXT NOT NULL,
            PRIMARY KEY (run_id, position)
        ) WITHOUT ROWID""",
        """CREATE TABLE evidence (
            run_id INTEGER NOT NULL,
            name TEXT NOT NULL,
            sha256 TEXT NOT NULL,
            PRIMARY KEY (run_id, name)
        ) WITHOUT ROWID""",
        """CREATE TABLE evidence_data (
            run_id INTEGER NOT NULL,
            name TEXT NOT NULL,
            zlib BLOB NOT NULL,
            PRIMARY KEY (run_id, name)
        )""",
        """CREATE TABLE events (
            seq INTEGER PRIMARY KEY,
            kind TEXT NOT NULL,
            at TEXT NOT NULL,
            until TEXT,
            transmitter TEXT,
            author TEXT,
            text TEXT NOT NULL,
            details TEXT NOT NULL
        )""",
        "CREATE INDEX events_by_kind ON events (kind)",
        "CREATE INDEX events_by_end ON events (kind, coalesce(until, at))",
        """CREATE TABLE latest (
            transmitter TEXT NOT NULL,
            check_name TEXT NOT NULL,
            run_id INTEGER NOT NULL,
            verdict TEXT,
            since TEXT NOT NULL,
            PRIMARY KEY (transmitter, check_name)
        ) WITHOUT ROWID""",
        """CREATE TABLE daily (
            transmitter TEXT NOT NULL,
            check_name TEXT NOT NULL,
            day INTEGER NOT NULL,
            results INTEGER NOT NULL,
            failed INTEGER NOT NULL,
            undecided INTEGER NOT NULL,
            lowest REAL,
            highest REAL,
            limit_min REAL,
            limit_max REAL,
            PRIMARY KEY (transmitter, check_name, day)
        ) WITHOUT ROWID""",
        "CREATE TABLE totals (evidence_bytes INTEGER NOT NULL)",
        "INSERT INTO totals VALUES (0)",
    ],
    # The first and last run of any ten days, whatever the clock did.
    ["CREATE INDEX runs_by_ten_days ON runs (substr(started_at, 1, 9))"],
]
