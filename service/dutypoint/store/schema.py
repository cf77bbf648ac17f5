"""The tables, as a list of migrations. A store's format is the number of migrations that it has had.

A released migration never changes: append another. tests/store/formats holds a store of each format.
"""

APPLICATION_ID = int.from_bytes(b"Duty")

_FORMAT_1 = (
    "CREATE TABLE marks (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID",
    # Polls are appended to the journal, many to a row, and packed into chunks some minutes later.
    "CREATE TABLE layouts (id INTEGER PRIMARY KEY, station TEXT NOT NULL, channels TEXT NOT NULL)",
    "CREATE INDEX layouts_by_station ON layouts (station)",
    """CREATE TABLE journal (
        id INTEGER PRIMARY KEY AUTOINCREMENT, width INTEGER NOT NULL, polls INTEGER NOT NULL,
        forward INTEGER NOT NULL, data BLOB NOT NULL)""",
    # A chunk lies within one UTC day. Loose ones are pieces that are still to be joined and packed tightly.
    """CREATE TABLE chunks (
        id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, day INTEGER NOT NULL,
        imported INTEGER NOT NULL, loose INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
        rows INTEGER NOT NULL, data BLOB NOT NULL)""",
    "CREATE INDEX chunks_by_station ON chunks (station, day, imported, first, last, rows)",
    "CREATE INDEX chunks_by_age ON chunks (imported, loose, day, station)",
    # The days whose polled samples retention has deleted, so that their figures cannot be recomputed.
    # Once `rolled_up`, their hours and operating points are gone too.
    """CREATE TABLE expired (
        station TEXT NOT NULL, day INTEGER NOT NULL, rolled_up INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (station, day)) WITHOUT ROWID""",
    "CREATE INDEX expired_with_hours ON expired (day) WHERE NOT rolled_up",
    # The UTC days on which the service ran. Retention counts these, so a wrong clock cannot empty the store.
    "CREATE TABLE service_days (day INTEGER PRIMARY KEY)",
    """CREATE TABLE days (
        station TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL, document BLOB NOT NULL,
        PRIMARY KEY (station, start))""",
    """CREATE TABLE hours (
        station TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL, document BLOB NOT NULL,
        PRIMARY KEY (station, start))""",
    """CREATE TABLE points (
        station TEXT NOT NULL, time INTEGER NOT NULL, pumps TEXT NOT NULL, flow_m3h REAL NOT NULL,
        head_m REAL NOT NULL, speed_pct REAL NOT NULL, flow_origin TEXT NOT NULL,
        PRIMARY KEY (station, time, pumps)) WITHOUT ROWID""",
    "CREATE TABLE statuses (station TEXT PRIMARY KEY, document TEXT NOT NULL)",
    # A live alert is one that the service raised or changed: people heard of it, so no replay removes it.
    """CREATE TABLE alerts (
        id TEXT PRIMARY KEY, station TEXT NOT NULL, raised INTEGER NOT NULL, cleared INTEGER,
        live INTEGER NOT NULL, document TEXT NOT NULL)""",
    "CREATE INDEX alerts_by_station ON alerts (station, raised)",
    "CREATE INDEX alerts_by_time ON alerts (raised)",
    "CREATE INDEX open_alerts ON alerts (raised) WHERE cleared IS NULL",
    "CREATE TABLE checkpoints (network TEXT PRIMARY KEY, position INTEGER, state BLOB NOT NULL)",
    # A digest of the configuration and benchmarks under which a network's history was last replayed.
    "CREATE TABLE replays (network TEXT PRIMARY KEY, basis TEXT NOT NULL) WITHOUT ROWID",
    """CREATE TABLE benchmarks (
        id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, version INTEGER NOT NULL,
        stored INTEGER NOT NULL, document TEXT NOT NULL, UNIQUE (station, version))""",
    """CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, asset TEXT NOT NULL, time INTEGER NOT NULL,
        kind TEXT NOT NULL, note TEXT NOT NULL, who TEXT NOT NULL, deleted INTEGER NOT NULL DEFAULT 0)""",
    "CREATE INDEX events_by_station ON events (station, time)",
    "CREATE TABLE report_runs (week TEXT PRIMARY KEY, made INTEGER, mailed INTEGER) WITHOUT ROWID",
    # What InfluxDB has not confirmed: ready-made lines, and references to stored rows, one per station and day.
    """CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT, points INTEGER NOT NULL, size INTEGER NOT NULL, lines BLOB NOT NULL)""",
    "CREATE INDEX outbox_sizes ON outbox (id, points, size)",
    """CREATE TABLE backlog (
        kind TEXT NOT NULL, station TEXT NOT NULL, day INTEGER NOT NULL, since INTEGER NOT NULL,
        until INTEGER NOT NULL, points INTEGER NOT NULL, revision INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (day, kind, station)) WITHOUT ROWID""",
    "CREATE INDEX urgent_backlog ON backlog (day) WHERE kind IN ('alerts', 'events')",
    """CREATE TABLE rejected (
        id INTEGER PRIMARY KEY AUTOINCREMENT, at INTEGER NOT NULL, reason TEXT NOT NULL, line TEXT NOT NULL)""",
    """CREATE TABLE notices (
        alert_id TEXT PRIMARY KEY, alert TEXT NOT NULL, opened INTEGER, changed INTEGER NOT NULL,
        red_since INTEGER, revision INTEGER NOT NULL)""",
    """CREATE TABLE announcements (
        recipient TEXT NOT NULL, alert_id TEXT NOT NULL, phase TEXT NOT NULL, verdict TEXT NOT NULL,
        at INTEGER NOT NULL, thread TEXT NOT NULL, labels TEXT NOT NULL, PRIMARY KEY (recipient, alert_id))""",
    """CREATE TABLE alert_actions (
        id INTEGER PRIMARY KEY, alert_id TEXT NOT NULL, action TEXT NOT NULL, who TEXT NOT NULL,
        at INTEGER NOT NULL, phase TEXT NOT NULL, until INTEGER, note TEXT NOT NULL)""",
    "CREATE INDEX alert_actions_by_alert ON alert_actions (alert_id)",
    """CREATE TABLE messages (
        id INTEGER PRIMARY KEY AUTOINCREMENT, recipient TEXT NOT NULL, label TEXT NOT NULL, thread TEXT NOT NULL,
        urgent INTEGER NOT NULL, content TEXT NOT NULL, created INTEGER NOT NULL,
        state TEXT NOT NULL DEFAULT 'pending', attempts INTEGER NOT NULL DEFAULT 0,
        in_flight INTEGER NOT NULL DEFAULT 0, error TEXT, finished INTEGER, reached TEXT NOT NULL DEFAULT '')""",
    "CREATE INDEX messages_by_state ON messages (state, recipient, thread)",
    """CREATE TABLE message_alerts (
        alert_id TEXT NOT NULL, message_id INTEGER NOT NULL, PRIMARY KEY (alert_id, message_id)) WITHOUT ROWID""",
    "CREATE TABLE message_counts (name TEXT PRIMARY KEY, count INTEGER NOT NULL)",
)

_ADD_ENTRY = "INSERT INTO timeline (alert_id, event, at, recorded, phase, cause, note, document)"
_OLD_ACTIONS = """INSERT INTO timeline (alert_id, event, at, recorded, phase, cause, who, note, until)
    SELECT alert_id, action, at, at, alert_actions.phase, json_extract(document, '$.cause'), who, note, until
    FROM alert_actions JOIN alerts ON alerts.id = alert_id WHERE alert_actions.phase {} 'red'
    ORDER BY alert_actions.id"""
_OLD_ALERTS = """(SELECT id, raised, cleared, document, json_extract(document, '$.phase') AS worst,
    json_extract(document, '$.current_phase') AS present, json_extract(document, '$.updated') AS updated,
    json_extract(document, '$.cause') AS cause, json_extract(document, '$.evidence') AS evidence,
    (SELECT coalesce(red_since, opened) FROM notices WHERE alert_id = alerts.id) AS told,
    (SELECT max(at) FROM alert_actions WHERE alert_id = alerts.id AND phase != 'red') AS orange_at FROM alerts)"""

# One owner for an alert's state, with a timeline; spills; and times out of service.
_FORMAT_2 = (
    # See `alerts.keeping.Kept` for the flags. `noticed` is set while the notifier has the alert in view.
    "ALTER TABLE alerts RENAME TO alerts_1",
    """CREATE TABLE alerts (
        id TEXT PRIMARY KEY, station TEXT NOT NULL, raised INTEGER NOT NULL, cleared INTEGER,
        held INTEGER NOT NULL DEFAULT 0, heard INTEGER NOT NULL DEFAULT 0, polled INTEGER NOT NULL DEFAULT 0,
        noticed INTEGER, document TEXT NOT NULL)""",
    # Where `notices` disagreed with `alerts`, the pages showed `alerts`. So that holds, and the all-clear follows.
    """INSERT INTO alerts SELECT id, station, raised, cleared, 0, live OR id IN (SELECT alert_id FROM alert_actions),
       live, (SELECT coalesce(opened, changed) FROM notices WHERE alert_id = alerts_1.id), document FROM alerts_1""",
    "DROP TABLE alerts_1",
    "CREATE INDEX alerts_by_station ON alerts (station, raised)",
    "CREATE INDEX alerts_by_time ON alerts (raised)",
    "CREATE INDEX open_alerts ON alerts (raised) WHERE cleared IS NULL",
    "CREATE INDEX held_alerts ON alerts (id) WHERE held",
    "CREATE INDEX noticed_alerts ON alerts (noticed) WHERE noticed IS NOT NULL",
    """CREATE TABLE timeline (
        id INTEGER PRIMARY KEY AUTOINCREMENT, alert_id TEXT NOT NULL, event TEXT NOT NULL, at INTEGER NOT NULL,
        recorded INTEGER NOT NULL, phase TEXT NOT NULL, cause TEXT NOT NULL, well TEXT, who TEXT, note TEXT NOT NULL,
        until INTEGER, outcome TEXT, found TEXT, document TEXT)""",
    "CREATE INDEX timeline_by_alert ON timeline (alert_id)",
    # Format 1 kept only the worst phase and the present one. An action shows that the alert was orange until then.
    f"""{_ADD_ENTRY} SELECT id, 'raised', raised, coalesce(told, raised), first, cause, evidence,
        json_set(document, '$.phase', first, '$.current_phase', first, '$.updated', raised, '$.cleared', NULL)
        FROM (SELECT *, iif(orange_at, 'orange', worst) AS first FROM {_OLD_ALERTS}) ORDER BY raised""",
    _OLD_ACTIONS.format("!="),
    f"""{_ADD_ENTRY} SELECT id, 'worse', min(orange_at + 1, updated), coalesce(told, updated), 'red', cause, evidence,
        json_set(document, '$.current_phase', 'red', '$.updated', min(orange_at + 1, updated), '$.cleared', NULL)
        FROM {_OLD_ALERTS} WHERE orange_at AND worst = 'red'""",
    _OLD_ACTIONS.format("="),
    f"""{_ADD_ENTRY} SELECT id, iif(cleared IS NULL, 'eased', 'cleared'), coalesce(cleared, updated), updated,
        iif(cleared IS NULL, present, worst), cause, evidence, document FROM {_OLD_ALERTS} WHERE present != worst""",
    "DROP TABLE alert_actions",
    "DROP TABLE notices",
    "ALTER TABLE announcements ADD COLUMN mark INTEGER NOT NULL DEFAULT 0",
    "UPDATE announcements SET mark = (SELECT coalesce(max(id), 0) FROM timeline)",
    # A message is true of its alerts as they were at its `mark`. Its `announcements` count once it has gone.
    "ALTER TABLE messages ADD COLUMN mark INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE messages ADD COLUMN announcements TEXT NOT NULL DEFAULT '[]'",
    "ALTER TABLE messages ADD COLUMN unanswered INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE messages ADD COLUMN not_before INTEGER NOT NULL DEFAULT 0",
    """UPDATE messages SET mark = (SELECT coalesce(max(id), 0) FROM timeline)
       WHERE state = 'pending' AND json_extract(content, '$.event') != 'reminder'""",
    "CREATE INDEX message_alerts_by_message ON message_alerts (message_id)",
    """CREATE TABLE spills (
        station TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER, document TEXT NOT NULL,
        PRIMARY KEY (station, start))""",
    """CREATE TABLE shutdowns (
        id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, asset TEXT NOT NULL, since INTEGER NOT NULL,
        until INTEGER NOT NULL, reason TEXT NOT NULL, who TEXT NOT NULL)""",
    "CREATE INDEX shutdowns_by_station ON shutdowns (station, until)",
)

MIGRATIONS: tuple[tuple[str, ...], ...] = (_FORMAT_1, _FORMAT_2)
