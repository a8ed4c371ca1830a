"""The database's layout. Each step brings it up one version; a released step never changes."""

MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        "CREATE TABLE state (key TEXT PRIMARY KEY, value NOT NULL)",
        """CREATE TABLE exceptions (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            book TEXT NOT NULL,
            date TEXT NOT NULL,
            level REAL NOT NULL,
            model TEXT NOT NULL,
            evidence TEXT NOT NULL,
            filed_at TEXT NOT NULL,
            withdrawn INTEGER NOT NULL DEFAULT 0,
            restated INTEGER NOT NULL DEFAULT 0,
            decision INTEGER REFERENCES log (entry),
            revision INTEGER NOT NULL,
            UNIQUE (book, date, level)
        )""",
        "CREATE INDEX exceptions_by_revision ON exceptions (revision)",
        """CREATE TABLE log (
            entry INTEGER PRIMARY KEY,
            time TEXT NOT NULL,
            user TEXT NOT NULL,
            action TEXT NOT NULL,
            exception_id INTEGER,
            book TEXT,
            date TEXT,
            level REAL,
            old_label TEXT,
            new_label TEXT,
            suggested TEXT,
            p_model_issue REAL,
            classifier_version INTEGER,
            reason TEXT,
            note TEXT,
            evidence TEXT,
            hash TEXT NOT NULL
        )""",
        "CREATE INDEX log_by_exception ON log (exception_id)",
        """CREATE TRIGGER log_keeps_its_entries BEFORE DELETE ON log
            BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END""",
        """CREATE TRIGGER log_keeps_its_text BEFORE UPDATE ON log
            BEGIN SELECT RAISE(ABORT, 'the log is append-only'); END""",
        """CREATE TABLE classifiers (
            version INTEGER PRIMARY KEY,
            replaces INTEGER REFERENCES classifiers (version),
            trained_at TEXT NOT NULL,
            trained_by TEXT NOT NULL,
            decisions TEXT NOT NULL,
            numbers TEXT NOT NULL
        )""",
        """CREATE TABLE record_periods (
            book TEXT NOT NULL,
            start TEXT NOT NULL,
            through TEXT NOT NULL,
            model TEXT NOT NULL,
            level REAL NOT NULL,
            PRIMARY KEY (book, start)
        )""",
        """CREATE TABLE feed_vectors (
            book TEXT NOT NULL,
            date TEXT NOT NULL,
            pnl BLOB NOT NULL,
            scenario_dates BLOB,
            UNIQUE (book, date)
        )""",
        """CREATE TABLE feed_pnl (
            book TEXT NOT NULL,
            date TEXT NOT NULL,
            clean_pnl REAL,
            actual_pnl REAL,
            model_pnl REAL,
            reported_var REAL,
            PRIMARY KEY (book, date)
        ) WITHOUT ROWID""",
    ),
    (
        "ALTER TABLE record_periods ADD COLUMN gaps TEXT NOT NULL DEFAULT 'drop'",
        """CREATE TABLE holdings (
            id INTEGER PRIMARY KEY,
            book TEXT NOT NULL,
            start TEXT NOT NULL,
            digest TEXT NOT NULL,
            undated INTEGER NOT NULL,
            status TEXT NOT NULL,
            seen_at TEXT NOT NULL,
            seen_by TEXT NOT NULL
        )""",
        "CREATE INDEX holdings_by_book ON holdings (book, start)",
        "CREATE TABLE holding_lists (digest TEXT PRIMARY KEY, text BLOB NOT NULL)",
        "CREATE TABLE runs (book TEXT NOT NULL, day TEXT NOT NULL, close TEXT NOT NULL)",
        "CREATE INDEX runs_by_book ON runs (book)",
        "CREATE TABLE filings (book TEXT PRIMARY KEY, basis TEXT, held_days INTEGER NOT NULL)",
        """CREATE TABLE filed_spans (
            book TEXT NOT NULL,
            level REAL NOT NULL,
            first TEXT NOT NULL,
            last TEXT NOT NULL,
            PRIMARY KEY (book, level)
        ) WITHOUT ROWID""",
        """INSERT INTO filed_spans
            SELECT book, levels.level, '0001-01-01', max(through)
            FROM (SELECT book, level FROM record_periods UNION SELECT book, level FROM exceptions)
                AS levels JOIN record_periods USING (book)
            GROUP BY book, levels.level""",
        """CREATE TABLE spared_days (
            book TEXT NOT NULL,
            date TEXT NOT NULL,
            level REAL NOT NULL,
            var REAL NOT NULL,
            pnl REAL NOT NULL,
            restatable INTEGER NOT NULL,
            PRIMARY KEY (book, date, level)
        ) WITHOUT ROWID""",
        "CREATE TABLE former_names (key TEXT PRIMARY KEY, book TEXT NOT NULL) WITHOUT ROWID",
        "CREATE TABLE retired_books (book TEXT PRIMARY KEY, since TEXT NOT NULL) WITHOUT ROWID",
    ),
    (
        """CREATE TABLE limits (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            book TEXT NOT NULL,
            terms TEXT NOT NULL,
            through TEXT
        )""",
        "CREATE TABLE breaches (id INTEGER PRIMARY KEY AUTOINCREMENT, record TEXT NOT NULL)",
    ),
)
