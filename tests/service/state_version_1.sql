-- A state file of schema version 1. Every later release must open it, so it never changes.
PRAGMA application_id = 1819175789;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE counter (next_id INTEGER NOT NULL);
INSERT INTO "counter" VALUES(6);
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    event TEXT NOT NULL,         -- JSON: the latest revision
    stored_at REAL NOT NULL,     -- Unix time of that revision
    announced INTEGER NOT NULL,  -- 0 where it is another shard's to announce
    alarm TEXT,                  -- JSON: its alarm as that now stands; NULL unless open
    closed_at REAL,              -- Unix time
    cleared INTEGER NOT NULL     -- 1 where an operator closed it
);
INSERT INTO "events" VALUES(1,'{"id": 1, "kind": "link_failure", "time_ns": 1700000005000000000, "reported_at_ns": 1700000005200000000, "candidates": [{"tail": "1", "head": "2", "probability": 1.0}], "orders": {"2": 1}, "evidence": [{"sensor": "2", "channel": "2", "order": 1, "size": -0.5, "uncertainty": 0.01, "span": 0.2, "predicted": null, "predicted_uncertainty": null}], "share_lost": 0.5}',1700000006.0,1,NULL,1700000007.0,0);
INSERT INTO "events" VALUES(2,'{"id": 2, "kind": "link_restored", "time_ns": 1700000005000000000, "reported_at_ns": 1700000005200000000, "candidates": [{"tail": "1", "head": "2", "probability": 1.0}], "orders": {"2": 1}, "evidence": [{"sensor": "2", "channel": "2", "order": 1, "size": -0.5, "uncertainty": 0.01, "span": 0.2, "predicted": null, "predicted_uncertainty": null}], "closes": [1]}',1700000007.0,1,NULL,NULL,0);
INSERT INTO "events" VALUES(3,'{"id": 3, "kind": "link_failure", "time_ns": 1700000005000000000, "reported_at_ns": 1700000005200000000, "candidates": [{"tail": "5", "head": "1", "probability": 1.0}], "orders": {"2": 1}, "evidence": [{"sensor": "2", "channel": "2", "order": 1, "size": -0.5, "uncertainty": 0.01, "span": 0.2, "predicted": null, "predicted_uncertainty": null}]}',1700000008.0,1,NULL,1700000009.0,1);
INSERT INTO "events" VALUES(4,'{"id": 4, "kind": "node_failure", "time_ns": 1700000005000000000, "reported_at_ns": 1700000005200000000, "candidates": [{"tail": "2", "head": "3", "probability": 1.0}, {"tail": "2", "head": "4", "probability": 1.0}], "orders": {"2": 1}, "evidence": [{"sensor": "2", "channel": "2", "order": 1, "size": -0.5, "uncertainty": 0.01, "span": 0.2, "predicted": null, "predicted_uncertainty": null}], "node": "2"}',1700000010.0,1,'{"id": 4, "kind": "node_failure", "time_ns": 1700000005000000000, "reported_at_ns": 1700000005200000000, "candidates": [{"tail": "2", "head": "3", "probability": 1.0}], "orders": {"2": 1}, "evidence": [{"sensor": "2", "channel": "2", "order": 1, "size": -0.5, "uncertainty": 0.01, "span": 0.2, "predicted": null, "predicted_uncertainty": null}], "node": "2"}',NULL,0);
INSERT INTO "events" VALUES(5,'{"id": 5, "kind": "link_failure", "time_ns": 1700000005000000000, "reported_at_ns": 1700000005200000000, "candidates": [{"tail": "4", "head": "5", "probability": 0.6}, {"tail": "1", "head": "5", "probability": 0.4}], "orders": {"2": 1}, "evidence": [{"sensor": "2", "channel": "2", "order": 1, "size": -0.5, "uncertainty": 0.01, "span": 0.2, "predicted": null, "predicted_uncertainty": null}], "input_step_possible": true}',1700000011.0,0,'{"id": 5, "kind": "link_failure", "time_ns": 1700000005000000000, "reported_at_ns": 1700000005200000000, "candidates": [{"tail": "4", "head": "5", "probability": 0.6}, {"tail": "1", "head": "5", "probability": 0.4}], "orders": {"2": 1}, "evidence": [{"sensor": "2", "channel": "2", "order": 1, "size": -0.5, "uncertainty": 0.01, "span": 0.2, "predicted": null, "predicted_uncertainty": null}], "input_step_possible": true}',NULL,0);
CREATE TABLE excerpts (
    id INTEGER PRIMARY KEY REFERENCES events ON DELETE CASCADE,
    channels TEXT NOT NULL,      -- JSON: their names
    samples BLOB NOT NULL        -- zlib of little-endian (int32 channel, int64 time_ns, float64 value)
);
INSERT INTO "excerpts" VALUES(4,'["2", "\u00e9[0]"]',X'78016360606060046220709835130476DA83F8BFFF4340E4E71F87E4F396360200F232117F');
CREATE INDEX open_alarms ON events (id) WHERE alarm IS NOT NULL;
COMMIT;
