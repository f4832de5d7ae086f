//! Routines on PostgreSQL: functions that give rows.

use super::tables::start;
use crate::def::TableName;
use crate::dialect::catalog::SqlType;
use crate::dialect::routine::{Action, MARK, Routine, STALE_VERSION, Spelling, text};
use crate::dialect::syntax::{Record, firsts};
use crate::dialect::{Dialect, Runner, Sql};
use crate::error::Result;
use crate::value::Value;

const POSTGRES: Dialect = Dialect::Postgres;
const SPELLING: Spelling = Spelling {
    start,
    now: |column| {
        if column.sql_type.contains("with time") {
            "clock_timestamp()"
        } else {
            "(clock_timestamp() AT TIME ZONE 'UTC')"
        }
    },
    // Version 7, as Rowsmith makes them: the milliseconds, and then the rest of a random one.
    new_uuid: |_| {
        "CAST(lpad(to_hex(CAST(floor(EXTRACT(EPOCH FROM clock_timestamp()) * 1000) AS BIGINT)), 12, '0') || '7' \
         || substr(replace(gen_random_uuid()::text, '-', ''), 14) AS UUID)"
    },
};

/// `select` is about `pg_proc p`, for each routine of this name.
fn about(conn: &mut dyn Runner, select: &str, name: TableName<'_>) -> Result<Vec<Record>> {
    let sql = format!(
        "{select} JOIN pg_namespace n ON n.oid = p.pronamespace WHERE p.proname = $1 AND n.nspname = COALESCE($2, current_schema())"
    );
    conn.rows(
        &sql,
        &[Value::Text(name.table.into()), name.database.map_or(Value::Null, |schema| Value::Text(schema.into()))],
    )
}

/// Each with whether Rowsmith has made it.
fn signatures(conn: &mut dyn Runner, name: TableName<'_>) -> Result<Vec<(String, bool)>> {
    let select = format!(
        "SELECT p.oid::regprocedure::text, obj_description(p.oid, 'pg_proc') IS NOT DISTINCT FROM '{MARK}' FROM pg_proc p"
    );
    about(conn, &select, name)?.iter().map(|row| Ok((row.get(0)?, row.get(1)?))).collect()
}

pub(super) fn drop(conn: &mut dyn Runner, name: TableName<'_>) -> Result<()> {
    for (signature, _) in signatures(conn, name)?.iter().filter(|(_, is_ours)| *is_ours) {
        conn.command(&format!("DROP FUNCTION {signature}"))?;
    }
    Ok(())
}

/// It is dropped and made anew, since its parameters may change. That is within a transaction.
pub(super) fn put(conn: &mut dyn Runner, routine: &Routine<'_>) -> Result<()> {
    let former = signatures(conn, routine.name)?;
    if former.iter().any(|(_, is_ours)| !is_ours) {
        return Err(routine.name_is_taken());
    }
    let name = start("").table(routine.name).finish();
    let rights = "SELECT CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END \
                  || CASE WHEN a.is_grantable THEN ' WITH GRANT OPTION' ELSE '' END FROM pg_proc p CROSS JOIN aclexplode(p.proacl) a";
    let grantees: Vec<String> = firsts(&about(conn, rights, routine.name)?)?;
    let owners: Vec<String> = firsts(&about(conn, "SELECT p.proowner::regrole::text FROM pg_proc p", routine.name)?)?;
    // The table's types, their operators and its triggers may need the schemas that this session sees.
    let schema = "SELECT concat_ws(', ', relnamespace::regnamespace, (SELECT string_agg(quote_ident(name), ', ') \
                  FROM unnest(current_schemas(FALSE)) AS name WHERE name NOT LIKE 'pg\\_temp%')) FROM pg_class WHERE oid = to_regclass($1)";
    let schema: String = firsts(&super::tables::about(conn, schema, routine.table)?)?.pop().unwrap_or_default();

    drop(conn, routine.name)?;
    conn.command(&definition(routine, &schema))?;
    conn.command(&format!("COMMENT ON FUNCTION {name} IS '{MARK}'"))?;
    for owner in owners {
        conn.command(&format!("ALTER FUNCTION {name} OWNER TO {owner}"))?;
    }
    // Otherwise every account could call it, with its owner's rights.
    conn.command(&format!("REVOKE ALL ON FUNCTION {name} FROM PUBLIC"))?;
    grantees
        .iter()
        .try_for_each(|grantee| conn.command(&format!("GRANT EXECUTE ON FUNCTION {name} TO {grantee}")).map(|_| ()))
}

fn definition(routine: &Routine<'_>, schema: &str) -> String {
    let mut sql = start("CREATE FUNCTION ");
    sql.table(routine.name).push("(").list(routine.parameters(), ", ", |sql, given| {
        // No narrower type would take a plain number without a cast.
        let sql_type = match SqlType::parse(POSTGRES, &given.column.sql_type) {
            SqlType::Int(..) => "BIGINT",
            SqlType::Float { .. } => "DOUBLE PRECISION",
            _ => &given.column.sql_type,
        };
        sql.name(&given.parameter()).push(" ").push(sql_type)
    });
    sql.push(") RETURNS TABLE (");
    match routine.action {
        Action::Delete => sql.push("deleted BIGINT"),
        _ => sql.list(routine.columns, ", ", |sql, shown| sql.name(shown.name).push(" ").push(&shown.column.sql_type)),
    };
    // With `pg_temp` last, a caller's temporary table cannot stand in for the real one.
    sql.push(&format!(") LANGUAGE plpgsql SECURITY DEFINER SET search_path = {schema}, pg_temp AS "));
    sql.push(&text(
        POSTGRES,
        &format!("#variable_conflict use_column\nBEGIN {}{} END", refusals(routine), body(routine)),
    ))
    .finish()
}

fn refusals(routine: &Routine<'_>) -> String {
    let refusal = |(condition, problem): (String, String)| {
        format!("IF {condition} THEN RAISE USING MESSAGE = {}; END IF; ", text(POSTGRES, &problem))
    };
    routine.refusals(POSTGRES).into_iter().map(refusal).collect()
}

fn body(routine: &Routine<'_>) -> String {
    let mut columns = start("");
    columns.list(routine.columns, ", ", |sql: &mut Sql<'_>, shown| {
        sql.push("CAST(")
            .name(routine.table.table)
            .push(".")
            .name(&shown.column.name)
            .push(" AS ")
            .push(&shown.column.sql_type)
            .push(")")
    });
    let columns = columns.text;
    let table = start("").table(routine.table).finish();
    match routine.action {
        Action::Get => format!("RETURN QUERY SELECT {columns} FROM {table}{};", routine.by_key(&SPELLING)),
        Action::All => format!("RETURN QUERY SELECT {columns} FROM {table}{};", routine.in_order(&SPELLING)),
        Action::Insert => format!("RETURN QUERY {} RETURNING {columns};", routine.insert(&SPELLING, None)),
        Action::Update => {
            let stale = routine.version().map(|_| {
                format!(" IF NOT FOUND AND {} THEN RAISE '{STALE_VERSION}'; END IF;", routine.exists(&SPELLING))
            });
            format!("RETURN QUERY {} RETURNING {columns};{}", routine.update(&SPELLING), stale.unwrap_or_default())
        }
        Action::Delete => format!(
            "DELETE FROM {table}{}; GET DIAGNOSTICS deleted = ROW_COUNT; RETURN NEXT;",
            routine.by_key(&SPELLING)
        ),
    }
}
