-- A small store of format 2. Every later release must open it: never edit this file.
PRAGMA application_id = 1148548217;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE alerts (
        id TEXT PRIMARY KEY, station TEXT NOT NULL, raised INTEGER NOT NULL, cleared INTEGER,
        held INTEGER NOT NULL DEFAULT 0, heard INTEGER NOT NULL DEFAULT 0, polled INTEGER NOT NULL DEFAULT 0,
        noticed INTEGER, document TEXT NOT NULL);
INSERT INTO "alerts" VALUES('a-1','a',1775433600000,1775440800000,1,1,1,NULL,'{"id":"a-1","station":"a","asset":"a/p1","cause":"pump_blockage","phase":"orange","current_phase":"green","raised":1775433600000,"updated":1775440800000,"cleared":1775440800000,"evidence":"Head is 80% of the benchmark.","action":"Lift.","overflow_minutes":null,"well":null,"outcome":"other_cause","confirmed":null,"shortfall":null}');
INSERT INTO "alerts" VALUES('a-2','a',1775437200000,NULL,0,1,1,1775440800000,'{"id":"a-2","station":"a","asset":"a","cause":"spill","phase":"red","current_phase":"red","raised":1775437200000,"updated":1775437200000,"cleared":null,"evidence":"Head is 80% of the benchmark.","action":"Lift.","overflow_minutes":null,"well":"spill","outcome":null,"confirmed":null,"shortfall":null}');
CREATE TABLE announcements (
        recipient TEXT NOT NULL, alert_id TEXT NOT NULL, phase TEXT NOT NULL, verdict TEXT NOT NULL,
        at INTEGER NOT NULL, thread TEXT NOT NULL, labels TEXT NOT NULL, mark INTEGER NOT NULL DEFAULT 0, PRIMARY KEY (recipient, alert_id));
CREATE TABLE backlog (
        kind TEXT NOT NULL, station TEXT NOT NULL, day INTEGER NOT NULL, since INTEGER NOT NULL,
        until INTEGER NOT NULL, points INTEGER NOT NULL, revision INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (day, kind, station)) WITHOUT ROWID;
INSERT INTO "backlog" VALUES('alerts','a',20549,1775433600000,1775433600001,1,1);
INSERT INTO "backlog" VALUES('days','a',20549,1775433600000,1775433600001,1,0);
INSERT INTO "backlog" VALUES('events','a',20549,1775433600000,1775433600001,1,0);
INSERT INTO "backlog" VALUES('hours','a',20549,1775433600000,1775433600001,1,0);
INSERT INTO "backlog" VALUES('points','a',20549,1775433600000,1775433600001,1,0);
INSERT INTO "backlog" VALUES('samples','a',20549,1775433605000,1775433605001,1,0);
CREATE TABLE benchmarks (
        id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, version INTEGER NOT NULL,
        stored INTEGER NOT NULL, document TEXT NOT NULL, UNIQUE (station, version));
INSERT INTO "benchmarks" VALUES(1,'a',1,1775433600000,'{"station":"a","version":1,"origin":"commissioning","since":1775347200000,"until":1775433600000,"main":{"roughness":0.0003,"scale":1.0,"offset":0.0,"fit":{"steady_hours":5.0,"flow_range":[0.02,0.03],"error_pct":1.5,"repeatability_pct":null,"design_deviation_pct":null}},"pumps":{"p1":{"curve":[[0.0,31.0,9000.0],[0.03,18.0,null]],"fit":null,"flow":null,"power":null,"seconds_per_start":null,"assumed":false}},"duties":[],"ratings":[{"pumps":1,"a":0.05,"b":-0.001,"c":1.2}],"meter_factor":1.0,"specific_energy":null,"baselines":{"rest":[1.0,0.1]},"notes":["Żółć"]}');
CREATE TABLE checkpoints (network TEXT PRIMARY KEY, position INTEGER, state BLOB NOT NULL);
INSERT INTO "checkpoints" VALUES('a',1775433600000,X'7374617465');
CREATE TABLE chunks (
        id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, day INTEGER NOT NULL,
        imported INTEGER NOT NULL, loose INTEGER NOT NULL, first INTEGER NOT NULL, last INTEGER NOT NULL,
        rows INTEGER NOT NULL, data BLOB NOT NULL);
INSERT INTO "chunks" VALUES(1,'a',20549,0,1,1775433605000,1775433605000,1,X'28B52FFD24BADD030034067B22726F7773223A312C22636F6C756D6E73223A5B5B226C6576656C222C22706C61696E222C305D2C5B227072657373757265666C6F7770315F72756E6E696E67706F7765725D7D0A88DF16609D0100F03F6A08419A993F00F03F00000000007CC54008004030EEF44B8B711CD2C9699E1EB2D991D16E4201581D19AE');
INSERT INTO "chunks" VALUES(2,'a',20548,1,0,1775347200000,1775347245000,4,X'28B52FFD24CFED040002092228903B63B9BEFB78B7E799C52B6131B5F98BED644884811B05D796BC66A20170B54E1466304D8625299DEDEEB12B1DEEDE7BEF264952B42404981863DC6832DCBD5361DB0CF063FB62FB609B0321AC344D738032274111F9BB45335B21A2EAF2CD0882060EEA71FD3DB375BA7C137AA77581D9C6DF2B95D07A29E12F0A8255CBF833C05F99B53E0906003B73BD8A883B2F8EA3B85472EFAEB9075EA7073B');
CREATE TABLE days (
        station TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL, document BLOB NOT NULL,
        PRIMARY KEY (station, start));
INSERT INTO "days" VALUES('a',1775433600000,1775520000000,X'28B52FFD64220055060092CF2C1D7025D60172D040D46DB9A989540591ABAACAA183FD002A0ACB03548521311A431248DF8935857B31FD1363A36FD67AF9FDC448207D1B039296096FF4C8B9C5B81F661ED42FCB9A6A5568CFFD702F1BA04F0C7729D89C3C1E680EE9FB318D90247E5C68CA4F0E9986BE58092F6669851F540CA95F2B11F8C90101E8A1E21256D8C256CDEF8DBE5F83ABA8C454266124C63F99997914C5C04010A4876F61FFFC48C120050791C4F50C37FD7CAF674DC185FD2607007615A369B283ECFF431709AC081CE9C32614F1D3173B');
CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, asset TEXT NOT NULL, time INTEGER NOT NULL,
        kind TEXT NOT NULL, note TEXT NOT NULL, who TEXT NOT NULL, deleted INTEGER NOT NULL DEFAULT 0);
INSERT INTO "events" VALUES(1,'a','a/main',1775433600000,'pigged','Two passes','crew',0);
CREATE TABLE expired (
        station TEXT NOT NULL, day INTEGER NOT NULL, rolled_up INTEGER NOT NULL DEFAULT 0,
        PRIMARY KEY (station, day)) WITHOUT ROWID;
INSERT INTO "expired" VALUES('a',20349,0);
CREATE TABLE hours (
        station TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL, document BLOB NOT NULL,
        PRIMARY KEY (station, start));
INSERT INTO "hours" VALUES('a',1775433600000,1775437200000,X'28B52FFD6422004D0600728F2C1D7025D60172D040D46DB9A989540591ABAACAA183FD002A0ACB03548521311A431248DF8935857B31FD1363A36FD67AF9FDC448207D1B039296096FF4C8B9C5B81F661ED42FCB9A6A5568CFFD702F1BA04F0C7729D89C3C1E680EE9FB318D90247E5C68CA4F0E9986BE58092F6669851F540CA95F2B11F8C90101E8A1E21256D8C256CDEF8DBE5F83ABA8C4148124C63F99997914C5C04010A4876F61FFFC48C120050791C4F50C37FD7CAF674DC185FD2607007615A369B283ECFF431709AC081CEE7B2714F35AD0C5');
CREATE TABLE journal (
        id INTEGER PRIMARY KEY AUTOINCREMENT, width INTEGER NOT NULL, polls INTEGER NOT NULL,
        forward INTEGER NOT NULL, data BLOB NOT NULL);
INSERT INTO "journal" VALUES(2,5,1,1,X'7DDEDFFD0DDA52A410F316609D010000000000000000F87F00000000006A08419A9999999999993F000000000000F03F00000000007CC5400300000000');
CREATE TABLE layouts (id INTEGER PRIMARY KEY, station TEXT NOT NULL, channels TEXT NOT NULL);
INSERT INTO "layouts" VALUES(-6605977949770359171,'a','["level", "pressure", "flow", "p1_running", "p1_power"]');
CREATE TABLE marks (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;
INSERT INTO "marks" VALUES('influxdb_rejected',1);
INSERT INTO "marks" VALUES('shutdowns',1);
CREATE TABLE message_alerts (
        alert_id TEXT NOT NULL, message_id INTEGER NOT NULL, PRIMARY KEY (alert_id, message_id)) WITHOUT ROWID;
INSERT INTO "message_alerts" VALUES('a-2',1);
CREATE TABLE message_counts (name TEXT PRIMARY KEY, count INTEGER NOT NULL);
CREATE TABLE messages (
        id INTEGER PRIMARY KEY AUTOINCREMENT, recipient TEXT NOT NULL, label TEXT NOT NULL, thread TEXT NOT NULL,
        urgent INTEGER NOT NULL, content TEXT NOT NULL, created INTEGER NOT NULL,
        state TEXT NOT NULL DEFAULT 'pending', attempts INTEGER NOT NULL DEFAULT 0,
        in_flight INTEGER NOT NULL DEFAULT 0, error TEXT, finished INTEGER, reached TEXT NOT NULL DEFAULT '', mark INTEGER NOT NULL DEFAULT 0, announcements TEXT NOT NULL DEFAULT '[]', unanswered INTEGER NOT NULL DEFAULT 0, not_before INTEGER NOT NULL DEFAULT 0);
INSERT INTO "messages" VALUES(1,'41ad1c9846055f61','target 1 (json)','a-2',1,'{"event": "raised", "tone": "failure", "title": "RED: Spill at a", "body": "Action: Lift.\nEvidence: Head is 80% of the benchmark.\nAsset: a\nRaised: Mon 6 Apr 01:00 UTC\nhttp://127.0.0.1:8420/alerts/a-2", "thread": "a-2", "alert_ids": ["a-2"], "documents": [{"id": "a-2", "station": "a", "asset": "a", "cause": "spill", "phase": "red", "current_phase": "red", "raised": "2026-04-06T01:00:00Z", "updated": "2026-04-06T01:00:00Z", "cleared": null, "evidence": "Head is 80% of the benchmark.", "action": "Lift.", "overflow_minutes": null, "well": "spill", "outcome": null}]}',1775440800000,'pending',0,0,NULL,NULL,'',3,'[["41ad1c9846055f61", "a-2", "red", "a spill", 1775440800000, "a-2", "[]", 3]]',0,0);
CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT, points INTEGER NOT NULL, size INTEGER NOT NULL, lines BLOB NOT NULL);
INSERT INTO "outbox" VALUES(1,3,240,X'28B52FFD64750015070056D0301C80B56D80DD9949923B7CFF8A9112B49AC5A285FDFEFDC448CC608701260028002C000737C12BB0CC215CD53EDCC1815FAD8DFA0D7280CA728BC4E5F5F97EBABCB8BC0EDAE7CCE77BA98843087ED294269BEFCBB5EF9C730E404A06E338103A53BA3496AEDE73B9838AF61DD4C366F3050D27778E81892965CCC2CDA14438C8981248F0A2C2ABB55DF367B2945D82940A08420C46C0811CA8300887120584FE9DEF871A36C634D518D30405C2259797AF86BB7DB2F5AEAA35C1ED107A338C508AB606090055C828B5032E6698877D05CE4E55CE2E80C2078B8C79850F450A65B88F05');
CREATE TABLE points (
        station TEXT NOT NULL, time INTEGER NOT NULL, pumps TEXT NOT NULL, flow_m3h REAL NOT NULL,
        head_m REAL NOT NULL, speed_pct REAL NOT NULL, flow_origin TEXT NOT NULL,
        PRIMARY KEY (station, time, pumps)) WITHOUT ROWID;
INSERT INTO "points" VALUES('a',1775433600000,'p1',90.0,21.5,100.0,'meter');
CREATE TABLE rejected (
        id INTEGER PRIMARY KEY AUTOINCREMENT, at INTEGER NOT NULL, reason TEXT NOT NULL, line TEXT NOT NULL);
INSERT INTO "rejected" VALUES(1,1775433600000,'HTTP 400: unable to parse','bad line');
CREATE TABLE replays (network TEXT PRIMARY KEY, basis TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "replays" VALUES('a','digest');
CREATE TABLE report_runs (week TEXT PRIMARY KEY, made INTEGER, mailed INTEGER) WITHOUT ROWID;
INSERT INTO "report_runs" VALUES('2026-W15',1776038400000,NULL);
CREATE TABLE service_days (day INTEGER PRIMARY KEY);
INSERT INTO "service_days" VALUES(20549);
CREATE TABLE shutdowns (
        id INTEGER PRIMARY KEY AUTOINCREMENT, station TEXT NOT NULL, asset TEXT NOT NULL, since INTEGER NOT NULL,
        until INTEGER NOT NULL, reason TEXT NOT NULL, who TEXT NOT NULL);
INSERT INTO "shutdowns" VALUES(1,'a','a/p1',1775520000000,1775606400000,'New impeller','crew');
CREATE TABLE spills (
        station TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER, document TEXT NOT NULL,
        PRIMARY KEY (station, start));
INSERT INTO "spills" VALUES('a',1775437200000,1775440800000,'{"station":"a","start":1775437200000,"end":1775440800000,"kind":"spill","cause":"no_pump_running","spill_start":1775437800000,"spill_hours":0.5,"peak_level_m":3.31,"volume_m3":40.0}');
CREATE TABLE statuses (station TEXT PRIMARY KEY, document TEXT NOT NULL);
INSERT INTO "statuses" VALUES('a','{"station":"a","phase":"green","assets":{"a/p1":"green"},"indicators":{"resistance_pct":91.0,"k_mm":0.31,"volume_m3":500.0,"covered_hours":1.0,"power_estimated":false,"provisional":true,"pumps":{"p1":{"head_pct":97.5,"starts":12}},"reasons":{}},"last_sample":1775433600000,"running":{"p1":null}}');
CREATE TABLE timeline (
        id INTEGER PRIMARY KEY AUTOINCREMENT, alert_id TEXT NOT NULL, event TEXT NOT NULL, at INTEGER NOT NULL,
        recorded INTEGER NOT NULL, phase TEXT NOT NULL, cause TEXT NOT NULL, well TEXT, who TEXT, note TEXT NOT NULL,
        until INTEGER, outcome TEXT, found TEXT, document TEXT);
INSERT INTO "timeline" VALUES(1,'a-1','raised',1775433600000,1775433600000,'orange','pump_blockage',NULL,NULL,'Head is 80% of the benchmark.',NULL,NULL,NULL,'{"id":"a-1","station":"a","asset":"a/p1","cause":"pump_blockage","phase":"orange","current_phase":"orange","raised":1775433600000,"updated":1775433600000,"cleared":null,"evidence":"Head is 80% of the benchmark.","action":"Lift.","overflow_minutes":null}');
INSERT INTO "timeline" VALUES(2,'a-1','acknowledged',1775437200000,1775437200000,'orange','pump_blockage',NULL,'on-call','On my way',NULL,NULL,NULL,NULL);
INSERT INTO "timeline" VALUES(3,'a-2','raised',1775437200000,1775440800000,'red','spill','spill',NULL,'Head is 80% of the benchmark.',NULL,NULL,NULL,'{"id":"a-2","station":"a","asset":"a","cause":"spill","phase":"red","current_phase":"red","raised":1775437200000,"updated":1775437200000,"cleared":null,"evidence":"Head is 80% of the benchmark.","action":"Lift.","overflow_minutes":null,"well":"spill","outcome":null,"confirmed":null,"shortfall":null}');
INSERT INTO "timeline" VALUES(4,'a-1','closed',1775440800000,1775440800000,'orange','pump_blockage',NULL,'crew','Opened it',NULL,'other_cause','Valve left half shut','{"id":"a-1","station":"a","asset":"a/p1","cause":"pump_blockage","phase":"orange","current_phase":"green","raised":1775433600000,"updated":1775440800000,"cleared":1775440800000,"evidence":"Head is 80% of the benchmark.","action":"Lift.","overflow_minutes":null,"well":null,"outcome":"other_cause","confirmed":null,"shortfall":null}');
CREATE INDEX layouts_by_station ON layouts (station);
CREATE INDEX chunks_by_station ON chunks (station, day, imported, first, last, rows);
CREATE INDEX chunks_by_age ON chunks (imported, loose, day, station);
CREATE INDEX expired_with_hours ON expired (day) WHERE NOT rolled_up;
CREATE INDEX events_by_station ON events (station, time);
CREATE INDEX outbox_sizes ON outbox (id, points, size);
CREATE INDEX urgent_backlog ON backlog (day) WHERE kind IN ('alerts', 'events');
CREATE INDEX messages_by_state ON messages (state, recipient, thread);
CREATE INDEX alerts_by_station ON alerts (station, raised);
CREATE INDEX alerts_by_time ON alerts (raised);
CREATE INDEX open_alerts ON alerts (raised) WHERE cleared IS NULL;
CREATE INDEX held_alerts ON alerts (id) WHERE held;
CREATE INDEX noticed_alerts ON alerts (noticed) WHERE noticed IS NOT NULL;
CREATE INDEX timeline_by_alert ON timeline (alert_id);
CREATE INDEX message_alerts_by_message ON message_alerts (message_id);
CREATE INDEX shutdowns_by_station ON shutdowns (station, until);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('journal',2);
INSERT INTO "sqlite_sequence" VALUES('chunks',2);
INSERT INTO "sqlite_sequence" VALUES('outbox',1);
INSERT INTO "sqlite_sequence" VALUES('benchmarks',1);
INSERT INTO "sqlite_sequence" VALUES('events',1);
INSERT INTO "sqlite_sequence" VALUES('rejected',1);
INSERT INTO "sqlite_sequence" VALUES('timeline',4);
INSERT INTO "sqlite_sequence" VALUES('shutdowns',1);
INSERT INTO "sqlite_sequence" VALUES('messages',1);
COMMIT;
