-- All that a struct can say on MySQL and MariaDB, and a trigger and a procedure, which it cannot.
CREATE TABLE shop_people (
  id INT UNSIGNED NOT NULL AUTO_INCREMENT PRIMARY KEY,
  name VARCHAR(40) NOT NULL COMMENT 'As it''s written,\non two lines.',
  code CHAR(3) CHARACTER SET ascii COLLATE ascii_bin NOT NULL DEFAULT 'abc' COMMENT '    ```indented',
  mood ENUM('calm', 'very_cross', 'so_so') NOT NULL DEFAULT 'calm',
  tags SET('x', 'y'),
  bio TEXT,
  mark VARBINARY(4) NOT NULL DEFAULT X'00FF',
  token CHAR(36) NOT NULL DEFAULT (uuid()),
  score DECIMAL(5,2) NOT NULL DEFAULT 1.5,
  twice DECIMAL(6,2) GENERATED ALWAYS AS (score * 2) STORED,
  data JSON,
  born YEAR,
  joined DATETIME(3) NOT NULL DEFAULT CURRENT_TIMESTAMP(3),
  changed TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP,
  UNIQUE KEY (name, code),
  KEY (name),
  KEY (id),
  KEY (score DESC, born),
  KEY (bio(20)),
  FULLTEXT KEY (name, bio),
  CHECK (score BETWEEN 0 AND 100),
  CHECK (name REGEXP '^[A-Z]\\.?' OR bio IS NULL)
) DEFAULT CHARSET = utf8mb4 COLLATE = utf8mb4_unicode_ci COMMENT = 'Those who buy.';

CREATE TABLE shop_categories (
  CategoryId MEDIUMINT NOT NULL PRIMARY KEY,
  ParentId MEDIUMINT,
  LongName VARCHAR(2000) UNIQUE,
  FOREIGN KEY (ParentId) REFERENCES shop_categories (CategoryId) ON DELETE SET NULL ON UPDATE CASCADE
) DEFAULT CHARSET = latin1;

CREATE TABLE shop_lines (
  shop INT NOT NULL,
  id BIGINT NOT NULL AUTO_INCREMENT,
  name VARCHAR(40),
  code CHAR(3) CHARACTER SET ascii COLLATE ascii_bin,
  mood ENUM('calm', 'very_cross', 'so_so'),
  PRIMARY KEY (id, shop),
  FOREIGN KEY (name, code) REFERENCES shop_people (name, code) ON UPDATE CASCADE
) DEFAULT CHARSET = utf8mb4 COLLATE = utf8mb4_unicode_ci;

CREATE TABLE sites (url TEXT NOT NULL, place POINT NOT NULL, PRIMARY KEY (url(100))) DEFAULT CHARSET = utf8mb4;

CREATE FUNCTION doubled(n INT) RETURNS INT DETERMINISTIC RETURN n * 2;
CREATE VIEW scores AS SELECT p.name AS who, doubled(p.id) AS twice, CONCAT(p.code, ';--') AS code FROM shop_people p WHERE p.score > 1;
CREATE VIEW best AS SELECT who FROM scores;

CREATE TRIGGER guard BEFORE DELETE ON shop_people FOR EACH ROW SIGNAL SQLSTATE '45000';
CREATE PROCEDURE tidy() DELETE FROM shop_lines;

INSERT INTO shop_people (name, data) VALUES ('Ada', '[1]');
INSERT INTO shop_categories VALUES (1, NULL, 'a'), (2, 1, 'b');
INSERT INTO shop_lines (shop, name, code) VALUES (1, 'Ada', 'abc');
INSERT INTO sites VALUES ('a', POINT(1, 2));
