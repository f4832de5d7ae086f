//! Counts the rows that are in a step's way.

use super::consent::Leave;
use super::reseal::{Contents, Resealed};
use super::table_diff::TableDiff;
use crate::db::Conn;
use crate::def::defaults::DefaultValue;
use crate::def::text::render;
use crate::def::{Expression, FieldDef, ForeignKey, Role, SpecialIndex};
use crate::dialect::catalog::{CatalogColumn, CatalogLiteral, SqlType, literal, same_col};
use crate::dialect::ddl::constraints;
use crate::dialect::op::Op;
use crate::dialect::{Runner, Sql, Syntax, ddl};
use crate::error::Result;
use crate::value::Kind;

/// What the counted table is called.
const ALIAS: &str = "stored_rows";

fn count(conn: &mut Conn, sql: &str) -> Result<u64> {
    Ok(conn.rows(sql, &[])?.pop().map(|row| row.get::<Option<u64>>(0)).transpose()?.flatten().unwrap_or(0))
}

/// What a stored value may be guilty of.
pub(super) enum Fault {
    Null,
    Present,
    Beyond(SqlType),
    /// It is the stored name of none of these variants.
    NoVariant(&'static [(&'static str, &'static str)]),
}

/// The condition that a column's value has one of these faults.
pub(super) fn having(syntax: &'static dyn Syntax, col: &str, faults: &[Fault]) -> String {
    let mut sql = Sql::new(syntax);
    sql.list(faults, " OR ", |sql, fault| match fault {
        Fault::Null => sql.name(col).push(" IS NULL"),
        Fault::Present => sql.name(col).push(" IS NOT NULL"),
        Fault::Beyond(SqlType::Bool) => sql.name(col).push(" NOT IN (0, 1)"),
        Fault::Beyond(SqlType::Int(lowest, highest)) => {
            sql.name(col).push(&format!(" NOT BETWEEN {lowest} AND {highest}"))
        }
        Fault::NoVariant(variants) => {
            let exact = syntax.template(Op::ByCodePoint, Kind::Text);
            sql.push(&exact.replace("{0}", &Sql::new(syntax).name(col).finish())).push(" NOT IN (");
            sql.list(*variants, ", ", |sql, (_, name)| sql.push(&render(|out| syntax.dialect().text(out, name))));
            sql.push(")")
        }
        Fault::Beyond(bound) => {
            syntax.exceeds(sql, col, bound);
            sql
        }
    });
    sql.text
}

impl TableDiff<'_> {
    fn select(&self, conn: &Conn, what: &str) -> Sql<'static> {
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT ").push(what).push(" FROM ").table(self.def.name).push(" AS ").push(ALIAS);
        sql
    }

    pub fn count_all(&self, conn: &mut Conn) -> Result<u64> {
        count(conn, &self.select(conn, "COUNT(*)").text)
    }

    /// The rows that meet each condition, in one reading of the table.
    pub fn count_each(&self, conn: &mut Conn, conditions: &[String]) -> Result<Vec<u64>> {
        let mut counts = Vec::new();
        // A result has at most so many columns.
        for conditions in conditions.chunks(1000) {
            let terms: Vec<String> =
                conditions.iter().map(|condition| format!("COUNT(CASE WHEN {condition} THEN 1 END)")).collect();
            for row in conn.rows(&self.select(conn, &terms.join(", ")).text, &[])? {
                counts.extend((0..terms.len()).map(|at| row.get::<u64>(at)).collect::<Result<Vec<_>>>()?);
            }
        }
        Ok(counts)
    }

    pub fn count_faulty(&self, conn: &mut Conn, col: &str, faults: &[Fault]) -> Result<u64> {
        let condition = having(conn.syntax, col, faults);
        count(conn, &self.select(conn, "COUNT(*)").push(" WHERE ").push(&condition).finish())
    }

    /// As `count_faulty`, for a change of the column, which its history must survive too.
    pub fn count_faulty_ever(&self, conn: &mut Conn, col: &str, faults: &[Fault]) -> Result<u64> {
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT COUNT(*) FROM ").table(self.def.name);
        sql.push(if self.actual.keeps_history { " FOR SYSTEM_TIME ALL" } else { "" });
        count(conn, &sql.push(" WHERE ").push(&having(conn.syntax, col, faults)).finish())
    }

    pub fn count_too_long_to_index(&self, conn: &mut Conn, fields: &[&FieldDef<'_>]) -> Result<u64> {
        let stored = fields
            .iter()
            .filter(|field| matches!(field.kind, Kind::Text | Kind::Bytes) && self.actual.column(field.col).is_some());
        let conditions: Vec<String> = stored.filter_map(|field| conn.syntax.too_long_to_index(field.col)).collect();
        if conditions.is_empty() {
            return Ok(0);
        }
        count(conn, &self.select(conn, "COUNT(*)").push(" WHERE ").push(&conditions.join(" OR ")).finish())
    }

    /// Whether a column's default would be in the way if a row held it.
    pub fn has_faulty_default(conn: &mut Conn, column: &CatalogColumn, faults: &[Fault]) -> Result<bool> {
        let Some(default) = &column.default else { return Ok(false) };
        if faults.iter().any(|fault| matches!(fault, Fault::Present)) {
            return Ok(true);
        }
        // To evaluate an expression could have effects. The engine checks it where it is used.
        if !matches!(literal(conn.syntax.dialect(), default), CatalogLiteral::Text(_)) {
            return Ok(false);
        }
        let mut sql = Sql::new(conn.syntax);
        sql.push("SELECT COUNT(*) FROM (SELECT ").push(default).push(" AS ").name(&column.name).push(") AS one WHERE ");
        sql.push(&having(conn.syntax, &column.name, faults));
        Ok(count(conn, &sql.text)? > 0)
    }

    /// The value that a field has in the stored rows once the sync is done, unless that is NULL in all.
    fn value(&self, conn: &Conn, field: &FieldDef<'_>) -> Option<String> {
        match (self.actual.column(field.col), field.default_value(self.dialect as usize)) {
            (Some(_), _) => {
                let column = Sql::new(conn.syntax).push(ALIAS).push(".").name(field.col).finish();
                let converts = self.leaves.contains(&Leave::Rewrite(field.position));
                Some(if converts { conn.syntax.in_own_form(field, &column) } else { column })
            }
            (None, Some(DefaultValue::Now)) => Some("CURRENT_TIMESTAMP".to_owned()),
            // To evaluate it could have effects, and each row may get another. The engine checks what it gives.
            (None, Some(DefaultValue::Sql(_))) => None,
            (None, default) => {
                default.map(|default| render(|out| ddl::default(out, conn.syntax.dialect(), field, default)))
            }
        }
    }

    /// The rows that share their values in these fields with another row.
    pub fn count_duplicates(&self, conn: &mut Conn, fields: &[&FieldDef<'_>]) -> Result<u64> {
        let mut terms = Vec::new();
        for field in fields {
            // A blind index that is yet to be filled from plaintext is as unique as that is.
            let plaintext = field.secret.filter(|secret| {
                self.reseals.contains(&Resealed { position: secret.value, contents: Contents::Plaintext })
                    && self.actual.column(field.col).is_none()
            });
            let field = &plaintext.map_or(**field, |secret| self.def.fields[secret.value].plain());
            match (self.actual.column(field.col), self.value(conn, field)) {
                (_, None) => return Ok(0),
                (Some(column), Some(value)) if field.nocase && !column.nocase => {
                    terms.push(conn.syntax.without_case(&value))
                }
                (Some(_), Some(value)) => terms.push(value),
                // The same in every row.
                (None, Some(_)) if field.role != Role::Auto => {}
                (None, Some(_)) => return Ok(0),
            }
        }
        let mut groups = self.select(conn, "COUNT(*) AS shared");
        if !terms.is_empty() {
            groups.push(" WHERE ").list(&terms, " AND ", |sql, term| sql.push(term).push(" IS NOT NULL"));
            groups.push(" GROUP BY ").push(&terms.join(", "));
        }
        count(conn, &format!("SELECT SUM(shared) FROM ({}) AS counted WHERE shared > 1", groups.text))
    }

    /// The rows whose reference would point at no row.
    pub fn count_orphans(&self, conn: &mut Conn, key: &ForeignKey<'_>) -> Result<u64> {
        let values = key.links().iter().map(|link| self.value(conn, &self.def.fields[link.position]));
        let Some(values) = values.collect::<Option<Vec<String>>>() else { return Ok(0) };
        let mut sql = self.select(conn, "COUNT(*)");
        sql.push(" WHERE ").list(&values, " AND ", |sql, value| sql.push(value).push(" IS NOT NULL"));
        let targets = conn.syntax.column_names(conn, key.table)?;
        if key.links().iter().all(|link| targets.iter().any(|col| same_col(col, link.target_col))) {
            sql.push(" AND NOT EXISTS (SELECT 1 FROM ").table(key.table).push(" AS target_rows WHERE ");
            sql.list(key.links().iter().zip(&values), " AND ", |sql, (link, value)| {
                sql.push("target_rows.").name(link.target_col).push(" = ").push(value)
            });
            sql.push(")");
        }
        count(conn, &sql.text)
    }

    /// A query for `what` over the stored rows as they are once the sync has added its columns.
    fn select_synced(&self, conn: &Conn, what: &str) -> Sql<'static> {
        let column = |field: &FieldDef<'_>| {
            let value = self.value(conn, field).unwrap_or_else(|| "NULL".to_owned());
            let value = match self.actual.column(field.col) {
                // Its type or some of its labels may not be there yet.
                _ if field.is_native() => conn.syntax.typed(&value, "TEXT"),
                Some(_) => value,
                None => conn.syntax.typed(&value, &SqlType::spelled(self.dialect, self.def, field)),
            };
            Sql::new(conn.syntax).push(&value).push(" AS ").name(field.col).finish()
        };
        let columns: Vec<String> = self.def.fields.iter().map(column).collect();
        let mut sql = Sql::new(conn.syntax);
        sql.push(&format!("SELECT {what} FROM ({}) AS synced_rows", self.select(conn, &columns.join(", ")).text));
        sql
    }

    /// The rows that a check would refuse.
    pub fn count_failing(&self, conn: &mut Conn, condition: &Expression) -> Result<u64> {
        let condition = render(|out| constraints::expression(out, self.dialect, self.def, condition));
        count(conn, &self.select_synced(conn, "COUNT(*)").push(" WHERE NOT ").push(&condition).finish())
    }

    /// The rows that a special index would refuse. For one that is not unique, it only tries its expressions.
    pub fn count_sharing(&self, conn: &mut Conn, index: &SpecialIndex) -> Result<u64> {
        let term = |term| render(|out| constraints::value(out, self.dialect, self.def, term));
        let terms: Vec<String> = index.terms.iter().map(term).collect();
        let mut conditions: Vec<String> = terms.iter().map(|term| format!("{term} IS NOT NULL")).collect();
        conditions.extend(
            index.filter.map(|filter| render(|out| constraints::expression(out, self.dialect, self.def, &filter))),
        );
        if !index.unique {
            return count(
                conn,
                &self.select_synced(conn, "0").push(&format!(" WHERE {} LIMIT 0", conditions.join(" AND "))).finish(),
            );
        }
        let mut groups = self.select_synced(conn, "COUNT(*) AS shared");
        groups.push(&format!(" WHERE {} GROUP BY {}", conditions.join(" AND "), terms.join(", ")));
        count(conn, &format!("SELECT SUM(shared) FROM ({}) AS counted WHERE shared > 1", groups.text))
    }
}
