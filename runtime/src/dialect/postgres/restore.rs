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

pub(super) fn restore(conn: &mut dyn Runner, client: &dyn Client, dump: &mut dyn BufRead) -> Result<()> {
    let clearing = clearing(conn)?;
    client.load(&mut |script| {
        writeln!(script, "BEGIN;")?;
        for sql in &clearing {
            writeln!(script, "{sql};")?;
        }
        copy_without_transactions(dump, script)?;
        // Without this line, which is sent only after the whole file, the transaction is undone.
        writeln!(script, "\nCOMMIT;")
    })
}

/// `pg_dump` puts large objects in a transaction of their own, whose `COMMIT` would end that of the restore half-way.
fn copy_without_transactions(dump: &mut dyn BufRead, output: &mut dyn Write) -> io::Result<()> {
    let mut in_rows = false;
    let mut in_large_objects = false;
    let mut line = Vec::new();
    while dump.read_until(b'\n', &mut line)? > 0 {
        let text = line.trim_ascii_end();
        let is_left_out = in_large_objects && matches!(text, b"BEGIN;" | b"COMMIT;");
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
