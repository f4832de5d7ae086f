//! Loads a dump in place of all tables, as one transaction.

use std::io::{self, BufRead, Write};

use crate::dialect::Runner;
use crate::dialect::client::Client;
use crate::dialect::syntax::firsts;
use crate::error::Result;

/// The statements that drop the tables and views of every schema, since a dump has them all. What an extension brought
/// is left to that.
pub(super) fn clearing(conn: &mut dyn Runner) -> Result<Vec<String>> {
    let sql = "SELECT format('DROP %s IF EXISTS %I.%I CASCADE', CASE relkind WHEN 'v' THEN 'VIEW' WHEN 'm' THEN 'MATERIALIZED VIEW' \
               WHEN 'f' THEN 'FOREIGN TABLE' ELSE 'TABLE' END, nspname, relname) \
               FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE relkind IN ('r', 'p', 'f', 'v', 'm') \
               AND nspname !~ '^(pg_|information_schema$)' AND NOT EXISTS (SELECT 1 FROM pg_depend WHERE objid = c.oid AND deptype = 'e')";
    firsts(&conn.rows(sql, &[])?)
}

/// A dump has no owners and no grants. These statements give the present ones to what it creates under the same names.
/// Each passes if its object is not in the dump, or if the account has no say in it.
fn rights(conn: &mut dyn Runner) -> Result<Vec<String>> {
    let sql = "WITH objects (turn, class, id, space, kind, owner, rights) AS ( \
                 SELECT 1, tableoid, oid, oid, 'SCHEMA', nspowner, nspacl FROM pg_namespace \
                 UNION ALL SELECT CASE relkind WHEN 'S' THEN 3 ELSE 2 END, tableoid, oid, relnamespace, \
                   CASE relkind WHEN 'S' THEN 'SEQUENCE' ELSE 'TABLE' END, relowner, relacl \
                   FROM pg_class WHERE relkind IN ('r', 'p', 'f', 'v', 'm', 'S') \
                 UNION ALL SELECT 2, tableoid, oid, pronamespace, 'ROUTINE', proowner, proacl FROM pg_proc \
                 UNION ALL SELECT 2, tableoid, oid, typnamespace, 'TYPE', typowner, typacl FROM pg_type WHERE typtype IN ('d', 'e')), \
               own AS (SELECT o.*, kind || ' ' || (pg_identify_object(class, id, 0)).identity AS object \
                 FROM objects o JOIN pg_namespace n ON n.oid = space WHERE nspname !~ '^(pg_|information_schema$)' \
                 AND NOT EXISTS (SELECT 1 FROM pg_depend WHERE classid = class AND objid = id AND deptype = 'e')), \
               grants AS (SELECT object, '' AS cols, g.* FROM own, aclexplode(rights) g \
                 UNION ALL SELECT object, format(' (%I)', attname), g.* FROM own JOIN pg_attribute ON attrelid = id AND kind = 'TABLE' \
                   AND NOT attisdropped, aclexplode(attacl) g), \
               statements (turn, sql) AS ( \
                 SELECT turn, format('ALTER %s OWNER TO %s', object, owner::regrole) FROM own \
                 UNION ALL SELECT 4, format('REVOKE ALL ON %s FROM PUBLIC, %s%s', object, owner::regrole, \
                   (SELECT string_agg(DISTINCT ', ' || grantee::regrole, '') FROM pg_default_acl, aclexplode(defaclacl) WHERE grantee <> 0)) \
                   FROM own WHERE rights IS NOT NULL \
                 UNION ALL SELECT 5, format('GRANT %s%s ON %s TO %s%s', privilege_type, cols, object, \
                   COALESCE(NULLIF(grantee, 0)::regrole::text, 'PUBLIC'), CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END) FROM grants) \
               SELECT format('DO %L', format('BEGIN EXECUTE %L; EXCEPTION WHEN syntax_error_or_access_rule_violation \
                 OR invalid_schema_name OR feature_not_supported THEN NULL; END', sql)) FROM statements ORDER BY turn";
    firsts(&conn.rows(sql, &[])?)
}

/// How the dump's lines start that would drop an extension of another owner, or comment on it.
fn lines_about_others_extensions(conn: &mut dyn Runner) -> Result<Vec<String>> {
    let sql = "SELECT format(line, extname) FROM pg_extension, \
               unnest(ARRAY['DROP EXTENSION IF EXISTS %I;', 'COMMENT ON EXTENSION %I IS ']) AS line \
               WHERE NOT pg_has_role(extowner, 'USAGE')";
    firsts(&conn.rows(sql, &[])?)
}

pub(super) fn restore(conn: &mut dyn Runner, client: &dyn Client, dump: &mut dyn BufRead) -> Result<()> {
    let clearing = clearing(conn)?;
    let rights = rights(conn)?;
    let left_out = lines_about_others_extensions(conn)?;
    client.load(&mut |script| {
        writeln!(script, "BEGIN;")?;
        for sql in &clearing {
            writeln!(script, "{sql};")?;
        }
        copy_without_transactions(dump, script, &left_out)?;
        for sql in &rights {
            writeln!(script, "\n{sql};")?;
        }
        // Without this line, which is sent only after the whole file, the transaction is undone.
        writeln!(script, "\nCOMMIT;")
    })
}

/// `pg_dump` puts large objects in a transaction of their own, whose `COMMIT` would end that of the restore half-way.
fn copy_without_transactions(dump: &mut dyn BufRead, output: &mut dyn Write, left_out: &[String]) -> io::Result<()> {
    let mut in_rows = false;
    let mut in_large_objects = false;
    let mut line = Vec::new();
    while dump.read_until(b'\n', &mut line)? > 0 {
        let text = line.trim_ascii_end();
        let is_left_out = in_large_objects && matches!(text, b"BEGIN;" | b"COMMIT;")
            || !in_rows && text.ends_with(b";") && left_out.iter().any(|start| text.starts_with(start.as_bytes()));
        if in_rows {
            in_rows = text != b"\\.";
        } else if text.starts_with(b"-- Data for Name: ") {
            in_large_objects = String::from_utf8_lossy(text).contains("; Type: BLOBS; Schema: -;");
        } else {
            in_rows = text.starts_with(b"COPY ") && text.ends_with(b" FROM stdin;");
            in_large_objects &= text != b"COMMIT;";
        }
        if !is_left_out {
            output.write_all(&line)?;
        }
        line.clear();
    }
    Ok(())
}
