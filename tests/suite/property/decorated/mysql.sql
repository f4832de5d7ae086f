CREATE TABLE parent (id {p_type} NOT NULL «AUTO_INCREMENT¦» «COMMENT 'the key'¦», PRIMARY KEY (id));
CREATE TABLE {t} (
  id BIGINT NOT NULL «AUTO_INCREMENT¦»,
  n {n_type} {n_null} «DEFAULT 3¦DEFAULT (1 + 1)¦DEFAULT 4 INVISIBLE¦» «COMMENT 'é ''x'' \\ not null'¦»
    «mysql:COLUMN_FORMAT FIXED STORAGE DISK¦mariadb:CHECK (n <> 13)¦»,
  z {z_type}«(5) UNSIGNED ZEROFILL¦ UNSIGNED» NOT NULL «DEFAULT 7¦»,
  {s} {s_type} «mariadb:COMPRESSED¦¦¦» «CHARACTER SET latin1¦COLLATE utf8mb4_unicode_ci¦¦» {s_null} «DEFAULT 'é?'¦DEFAULT 'it''s \\'¦DEFAULT (lower('A'))¦»,
  d {d_type} «UNSIGNED¦UNSIGNED ZEROFILL¦» NOT NULL «DEFAULT 1.5¦»,
  e «ENUM('a', 'good 👍', 'bad 👎', 'who?')¦SET('a', 'good 👍')¦VARCHAR(9)» {e_null} «DEFAULT 'good 👍'¦DEFAULT 'a'¦»,
  `at` «DATETIME¦TIMESTAMP» {at_null} «DEFAULT CURRENT_TIMESTAMP¦DEFAULT '2020-01-02 03:04:05'» «ON UPDATE CURRENT_TIMESTAMP¦»,
  note INTEGER {note_null} {note_default} «COMMENT 'a, b'¦»,
  {spare}
  «twice BIGINT AS (n * 2) VIRTUAL,¦twice BIGINT AS (n * 2) STORED,¦loud VARCHAR(99) AS (upper({s})) VIRTUAL,¦¦»
  p {p_type} NOT NULL «DEFAULT 1¦»
  {extra},
  PRIMARY KEY (id),
  «UNIQUE KEY once (n, d DESC) COMMENT 'once',¦KEY by_n (n) USING BTREE,¦mysql:KEY by_sign ((sign(n))) INVISIBLE,¦mariadb:KEY by_n (n) IGNORED,¦»
  «CONSTRAINT sane CHECK (n > -5 AND d < 1000),¦CONSTRAINT named CHECK ({s} <> 'x'),¦»
  «KEY by_parent (p, n),¦»
  CONSTRAINT belongs FOREIGN KEY (p) REFERENCES parent (id) {on_delete} «ON UPDATE CASCADE¦ON UPDATE RESTRICT¦ON UPDATE NO ACTION¦»
) DEFAULT CHARSET=utf8mb4 «COMMENT 'all of it'¦» «ROW_FORMAT=COMPACT¦STATS_PERSISTENT=0¦» «AUTO_INCREMENT=50¦» «mariadb:WITH SYSTEM VERSIONING¦¦¦»;
«CREATE VIEW seen AS SELECT n, {s} AS shown FROM {t};¦¦»
«CREATE TRIGGER tidy BEFORE UPDATE ON {t} FOR EACH ROW BEGIN SET NEW.{s} = trim(NEW.{s}); END;¦¦»
INSERT INTO parent VALUES (1);
INSERT INTO {t} (id, n, z, {s}, d, e, `at`, note, p) VALUES (1, 2, 3, 'é', 4.5, 'good 👍', '2021-01-01', 6, 1);
