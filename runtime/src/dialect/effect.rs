//! What SQL that a user wrote may do. It is taken to write, and to change the session, unless its text shows otherwise.

use super::Dialect;
use super::lex::{Class, ONE_STATEMENT, among, has_several_statements, tokens};
use crate::error::{Error, ErrorKind, Result};

/// What kind of statement it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verb {
    /// There is no statement.
    Nothing,
    /// It asks for rows. A function in it may still write.
    Query,
    Write,
    /// Changes the schema or the like, which commits a transaction on some engines.
    Define,
    /// Begins or ends a transaction or a savepoint.
    Transaction,
    /// Its purpose is to change the session, as `SET` and `CREATE TEMPORARY TABLE` do.
    Setting,
    /// Anything else, such as a call of a procedure. It may run many statements, and begin and end transactions.
    Other,
}

/// What a statement may leave in its session: settings, variables, locks, temporary tables.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Residue {
    None,
    /// Nothing by its own text. But a view, a trigger or an operator can run a function.
    Indirect,
    Any,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Effect {
    pub verb: Verb,
    pub residue: Residue,
}

/// Words that a parenthesis can follow without being a call.
const BEFORE_PARENTHESES: &str = "against all and any array as between by case cube conflict distinct div else except \
    exists explain filter from group having ilike in index intersect interval is join key lateral like limit match \
    materialized mod not offset on or over partition returning rollup row select set sets some then union using value \
    values when where xor \
    binary bit char character datetime decimal numeric time timestamp timestamptz varbinary varchar varying";

/// Built-in functions that neither write nor change the session. One that is missing here costs only speed.
const HARMLESS: &str = "abs acos age array_agg array_length array_position array_to_string ascii asin atan atan2 avg \
    bit_and bit_length bit_or bool_and bool_or btrim cardinality cast ceil ceiling char_length character_length chr \
    clock_timestamp coalesce concat concat_ws connection_id convert convert_from convert_to convert_tz cos count \
    cume_dist curdate current_database current_date current_schema current_setting current_timestamp current_user curtime \
    database date date_add date_bin date_format date_part date_sub date_trunc datediff day dayofmonth dayofweek decode \
    dense_rank encode exp extract field find_in_set first_value floor format from_base64 from_unixtime gen_random_uuid \
    generate_series greatest group_concat hex hour if ifnull initcap instr isnull json_agg json_array \
    json_array_elements json_array_elements_text json_array_length json_arrayagg json_build_array json_build_object \
    json_contains json_extract json_length json_object json_object_agg json_objectagg json_set json_table json_unquote \
    json_valid json_value jsonb_agg jsonb_array_elements jsonb_array_elements_text jsonb_array_length jsonb_build_array \
    jsonb_build_object jsonb_each jsonb_object_agg jsonb_set jsonb_typeof lag last_day last_value lead least left length \
    ln locate log log10 lower lpad ltrim make_date make_interval max md5 microsecond min minute month now nth_value ntile \
    nullif num_nulls octet_length percent_rank percentile_cont percentile_disc pg_backend_pid pi plainto_tsquery position \
    pow power quarter rand random rank regexp_like regexp_match regexp_replace regexp_substr repeat replace reverse right \
    round row_number row_to_json rpad rtrim second sha1 sha2 sha256 sign sin soundex split_part sqrt starts_with stddev \
    str_to_date string_agg string_to_array strpos substr substring substring_index sum tan timestampadd timestampdiff \
    timezone to_base64 to_char to_date to_json to_jsonb to_regclass to_timestamp to_tsquery to_tsvector translate trim \
    trunc truncate ts_rank unhex unix_timestamp unnest upper utc_date utc_timestamp uuid variance version \
    websearch_to_tsquery week weekday year";

const WRITES: &str = "INSERT UPDATE DELETE REPLACE MERGE";

/// A statement without its blanks.
struct Tokens<'s>(Vec<(Class, &'s str)>);

impl<'s> Tokens<'s> {
    fn of(dialect: Dialect, sql: &'s str) -> Self {
        Self(tokens(dialect, sql).filter(|(class, _)| *class != Class::Blank).collect())
    }

    fn words(&self) -> impl Iterator<Item = &'s str> {
        self.0.iter().filter(|(class, _)| *class == Class::Word).map(|(_, word)| *word)
    }

    fn word_is(&self, at: usize, list: &str) -> bool {
        self.words().nth(at).is_some_and(|word| among(word, list))
    }

    fn mentions(&self, list: &str) -> bool {
        self.words().any(|word| among(word, list))
    }

    fn text(&self, at: usize) -> &'s str {
        self.0.get(at).map_or("", |(_, token)| token)
    }

    /// Whether it has one of these words, other than as the name of a function such as `replace`.
    fn has_keyword(&self, list: &str) -> bool {
        (0..self.0.len())
            .any(|at| self.0[at].0 == Class::Word && among(self.text(at), list) && self.text(at + 1) != "(")
    }

    fn verb(&self) -> Verb {
        let starts_with = |list: &str| self.word_is(0, list);
        if self.0.iter().all(|(_, token)| *token == ";") {
            Verb::Nothing
        } else if starts_with(WRITES)
            || starts_with("WITH") && self.has_write()
            || starts_with("EXPLAIN DESCRIBE DESC") && self.mentions("ANALYZE ANALYSE") && self.has_write()
        {
            Verb::Write
        } else if starts_with("SELECT VALUES TABLE WITH SHOW EXPLAIN DESCRIBE DESC") {
            Verb::Query
        } else if starts_with("BEGIN") && self.word_is(1, "NOT") {
            Verb::Other
        } else if starts_with("BEGIN COMMIT END ROLLBACK ABORT SAVEPOINT RELEASE XA")
            || starts_with("START PREPARE") && self.word_is(1, "TRANSACTION")
            || starts_with("SET") && self.mentions("AUTOCOMMIT")
        {
            Verb::Transaction
        } else if starts_with("SET") && self.word_is(1, "STATEMENT PASSWORD DEFAULT") {
            Verb::Other
        } else if starts_with("SET USE PRAGMA ATTACH LISTEN PREPARE DECLARE")
            || starts_with("CREATE DROP")
                && (1..4).any(|at| self.word_is(at, "TEMP TEMPORARY") && self.only_modifiers_before(at))
        {
            Verb::Setting
        } else if starts_with(
            "CREATE ALTER DROP RENAME TRUNCATE GRANT REVOKE ANALYZE OPTIMIZE REPAIR CHECK FLUSH LOCK COMMENT",
        ) {
            Verb::Define
        } else {
            Verb::Other
        }
    }

    fn only_modifiers_before(&self, end: usize) -> bool {
        (1..end).all(|at| self.word_is(at, "OR REPLACE GLOBAL LOCAL"))
    }

    /// `FOR UPDATE` only locks.
    fn has_write(&self) -> bool {
        let updates = |at: usize| among(self.text(at), "UPDATE") && !among(self.text(at - 1), "FOR KEY");
        self.has_keyword("INSERT DELETE REPLACE MERGE") || (1..self.0.len()).any(updates)
    }

    /// Whether the name at this place is that of a function which is called.
    fn is_call(&self, at: usize) -> bool {
        let (class, name) = self.0[at];
        if !matches!(class, Class::Word | Class::Name) || self.text(at + 1) != "(" {
            return false;
        }
        let mut start = at;
        while start >= 2 && self.text(start - 1) == "." {
            start -= 2;
        }
        // After these words it is a table, an alias or a type.
        let is_declared = start > 0 && among(self.text(start - 1), "INTO AS WITH RECURSIVE");
        !is_declared && (start < at || !among(name, BEFORE_PARENTHESES))
    }

    fn residue(&self, verb: Verb) -> Residue {
        let mut residue = Residue::None;
        if verb == Verb::Write || self.mentions("FROM TABLE") && !self.word_is(0, "SHOW") {
            residue = Residue::Indirect;
        }
        for at in 0..self.0.len() {
            let token = self.text(at);
            let next = self.text(at + 1);
            let assigns = token == ":" && next == "=" || verb == Verb::Query && among(token, "INTO");
            let draws_number = among(token, "NEXT") && among(next, "VALUE") || token == "." && among(next, "NEXTVAL");
            let is_qualified = at > 0 && self.text(at - 1) == ".";
            let is_call = self.is_call(at);
            if assigns || draws_number || is_call && (is_qualified || !among(token, HARMLESS)) {
                return Residue::Any;
            } else if is_call {
                residue = Residue::Indirect;
            }
        }
        residue
    }
}

impl Effect {
    pub fn of(dialect: Dialect, sql: &str) -> Self {
        let tokens = Tokens::of(dialect, sql);
        let verb = tokens.verb();
        let residue = match verb {
            Verb::Nothing => Residue::None,
            // No function of SQLite's can write, or reach the connection.
            Verb::Query | Verb::Write if dialect == Dialect::Sqlite => Residue::None,
            Verb::Query | Verb::Write => tokens.residue(verb),
            Verb::Define | Verb::Transaction | Verb::Setting | Verb::Other => Residue::Any,
        };
        Self { verb, residue }
    }

    /// The effect of what must be one statement that a driver can run.
    pub fn of_single(dialect: Dialect, sql: &str) -> Result<Self> {
        let effect = Self::of(dialect, sql);
        let problem = match effect.verb {
            Verb::Nothing => "the SQL is empty",
            Verb::Query | Verb::Write | Verb::Transaction if has_several_statements(dialect, sql) => ONE_STATEMENT,
            Verb::Other if copies_through_client(dialect, sql) => {
                "`COPY` cannot exchange rows with this program; use an import or an export"
            }
            _ => return Ok(effect),
        };
        Err(Error::new(ErrorKind::InvalidQuery, problem))
    }

    /// Whether nothing in its text can write.
    pub fn only_reads(self) -> bool {
        self.verb == Verb::Query && self.residue < Residue::Any
    }
}

fn copies_through_client(dialect: Dialect, sql: &str) -> bool {
    let tokens = Tokens::of(dialect, sql);
    tokens.word_is(0, "COPY") && tokens.mentions("STDIN STDOUT")
}

/// What calls of these functions may leave in a statement that is otherwise Rowsmith's own.
pub(crate) fn residue_of_calls(dialect: Dialect, functions: &[&str]) -> Residue {
    let are_harmless = dialect == Dialect::Sqlite || functions.iter().all(|name| among(name, HARMLESS));
    if are_harmless { Residue::None } else { Residue::Any }
}

/// Whether its first word is in the list.
pub(crate) fn starts_with(dialect: Dialect, sql: &str, list: &str) -> bool {
    tokens(dialect, sql).find(|(class, _)| *class == Class::Word).is_some_and(|(_, first)| among(first, list))
}

/// Whether it ends a whole transaction, and not just a savepoint.
pub(crate) fn ends_transaction(dialect: Dialect, sql: &str) -> bool {
    let tokens = Tokens::of(dialect, sql);
    tokens.word_is(0, "COMMIT END ROLLBACK ABORT") && !tokens.mentions("TO CHAIN")
}

/// Whether a query locks the rows that it reads.
pub(crate) fn locks_rows(dialect: Dialect, sql: &str) -> bool {
    let tokens = Tokens::of(dialect, sql);
    (0..tokens.0.len()).any(|at| among(tokens.text(at), "FOR") && among(tokens.text(at + 1), "UPDATE SHARE NO KEY"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_statement_is_harmless_only_if_its_text_shows_that() {
        for (sql, verb, residue) in [
            (" -- x\n /* commit */ (select 1)", Verb::Query, Residue::None),
            ("SHOW COLUMNS FROM t", Verb::Query, Residue::None),
            ("SELECT count(*), CAST(a AS CHAR(5)) FROM t WHERE b IN (1, 2)", Verb::Query, Residue::Indirect),
            (
                "WITH a (b) AS (SELECT 'delete') SELECT replace(b, '', '') FROM a FOR UPDATE",
                Verb::Query,
                Residue::Indirect,
            ),
            ("SELECT charge /* now */ (1)", Verb::Query, Residue::Any),
            ("SELECT `count`(1)", Verb::Query, Residue::Any),
            ("SELECT shop.count(1)", Verb::Query, Residue::Any),
            ("SELECT shop.filter(1)", Verb::Query, Residue::Any),
            ("SELECT /*!50000 charge(1) */", Verb::Query, Residue::Any),
            ("SELECT @a := 1", Verb::Query, Residue::Any),
            ("SELECT 1 INTO @a", Verb::Query, Residue::Any),
            ("SELECT NEXT VALUE FOR s", Verb::Query, Residue::Any),
            ("EXPLAIN DELETE FROM t", Verb::Query, Residue::Indirect),
            ("EXPLAIN ANALYZE DELETE FROM t", Verb::Write, Residue::Indirect),
            ("WITH a AS (SELECT 1) DELETE FROM t", Verb::Write, Residue::Indirect),
            ("INSERT INTO shop.t (a) VALUES (lower(?))", Verb::Write, Residue::Indirect),
            ("INSERT INTO t (a) VALUES (GET_LOCK('a', 0))", Verb::Write, Residue::Any),
            ("# x\nCommit", Verb::Transaction, Residue::Any),
            ("/*!40101 COMMIT */", Verb::Transaction, Residue::Any),
            ("SET @@session.autocommit = 0", Verb::Transaction, Residue::Any),
            ("SET time_zone = 'autocommit'", Verb::Setting, Residue::Any),
            ("CREATE OR REPLACE TEMPORARY TABLE t (a INT)", Verb::Setting, Residue::Any),
            ("CREATE TABLE temp (a INT)", Verb::Define, Residue::Any),
            ("BEGIN NOT ATOMIC SELECT 1; END", Verb::Other, Residue::Any),
            ("SET STATEMENT a = 1 FOR DROP TABLE t", Verb::Other, Residue::Any),
            ("drop table t", Verb::Define, Residue::Any),
            (" ; /* open", Verb::Nothing, Residue::None),
        ] {
            assert_eq!(Effect::of(Dialect::MariaDb, sql), Effect { verb, residue }, "{sql}");
        }
    }
}
