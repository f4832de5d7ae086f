CREATE TABLE parent (id INTEGER PRIMARY KEY);
CREATE TABLE {t} (
  id INTEGER NOT NULL CONSTRAINT its_key PRIMARY KEY «AUTOINCREMENT¦ON CONFLICT REPLACE¦»,
  n INT {n_null} «DEFAULT -3¦DEFAULT (1 + 1)¦» «CONSTRAINT lucky CHECK (n <> 13)¦» «UNIQUE ON CONFLICT IGNORE¦» «/* counted, daily */¦»,
  z UNSIGNED INT NOT NULL «ON CONFLICT REPLACE DEFAULT 7¦»,
  {s} VARCHAR(20) «COLLATE NOCASE¦COLLATE RTRIM¦» {s_null} «DEFAULT 'it''s, (\'¦DEFAULT (lower('A'))¦» «-- shown, or not¦»
  ,
  d DECIMAL(8,2) NOT NULL «DEFAULT 1.5¦»,
  e TEXT {e_null} «CHECK (e IN ('a', 'good 👍'))¦»,
  "at" DATETIME {at_null} «DEFAULT (datetime('now', 'localtime'))¦DEFAULT '2020-01-02 03:04:05'»,
  note INTEGER {note_null} {note_default},
  {spare}
  «twice AS (n * 2) VIRTUAL,¦twice INT GENERATED ALWAYS AS (n * 2) STORED,¦»
  p INTEGER NOT NULL «CONSTRAINT belongs REFERENCES parent {on_delete} ON UPDATE RESTRICT NOT DEFERRABLE {extra}¦REFERENCES parent (id) ON UPDATE CASCADE {on_delete} {extra}¦{extra}, CONSTRAINT belongs FOREIGN KEY (p) REFERENCES parent (id) {on_delete} MATCH FULL DEFERRABLE INITIALLY DEFERRED»
  «, CONSTRAINT once UNIQUE (n, d DESC)¦, CHECK (length({s}) < 99)¦»
);
«CREATE INDEX partly ON {t} (n DESC, lower({s})) WHERE note IS NULL;¦»
«CREATE VIEW seen AS SELECT n, {s} AS shown FROM {t};¦»
«CREATE TRIGGER tidy AFTER UPDATE OF {s} ON {t} BEGIN UPDATE {t} SET note = 0 WHERE id = NEW.id; END;¦»
«CREATE TRIGGER orphan AFTER DELETE ON parent BEGIN DELETE FROM {t} WHERE p = OLD.id; END;¦»
«CREATE VIRTUAL TABLE search USING fts5({s}, content='{t}', content_rowid='id');¦CREATE VIRTUAL TABLE search USING fts4(content="{t}", {s});¦¦»
INSERT INTO parent VALUES (1);
INSERT INTO {t} (id, n, z, {s}, d, e, "at", note, p) VALUES (1, 2, 3, 'é', 4.5, 'good 👍', '2021-01-01 00:00:00', 6, 1);
