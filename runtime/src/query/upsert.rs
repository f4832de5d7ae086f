//! Inserting rows, or updating those that are there already.

use super::bulk::in_batch;
use super::encoder::among;
use super::incoming::{Incoming, dropped};
use super::select::{Output, Select};
use super::unique::Identified;
use super::{request, statements, stored};
use crate::db::{Access, Call, Conn, Link, Names, Operation, Quick, Scope, Sink, Table, Undecoded};
use crate::def::stamp::Write;
use crate::dialect::{Locking, Sql};
use crate::error::{Detail, Error, ErrorKind, Result};
use crate::value::Value;

fn is_clash<T>(done: &Result<T>) -> bool {
    done.as_ref().is_err_and(|error| error.kind() == ErrorKind::UniqueViolation)
}

fn is_unnamed_clash<T>(done: &Result<T>) -> bool {
    done.as_ref().is_err_and(|error| *error.detail() == Detail::OtherUnique)
}

impl Incoming<'_> {
    async fn prepare_upsert(&mut self, conn: &mut Conn, names: &Names, table: &Table) -> Result<()> {
        table.check_replacing(table.def.fields.iter())?;
        self.fit_for_rivals(conn, names, table).await
    }

    /// Runs the upsert `sql` of one row. Where that gives the row, `sink` gets it, and the result is 1.
    async fn upsert(
        &self,
        link: &mut Link,
        table: &Table,
        sql: &str,
        values: &[Value<'_>],
        sink: &mut impl Sink,
    ) -> Result<u64> {
        let mut done = stored::whole_rows(link, table, &self.strict(sql), values, sink).await;
        if is_clash(&done) && !link.syntax.has_one_writer() {
            // That error cannot name the index, and the error of a plain insert does.
            if is_unnamed_clash(&done) {
                let insert =
                    statements::quick(link.syntax, table, if self.new { Quick::InsertNew } else { Quick::Insert });
                done = link.execute(insert, values).await.map(|_| 0);
            }
            // A rival may have inserted the same row meanwhile, and have been met in another of its indexes.
            if is_clash(&done) {
                let again = stored::whole_rows(link, table, sql, values, sink).await;
                done = if is_unnamed_clash(&again) { done } else { again };
            }
        }
        done.map_err(|error| self.encoder.blame(table, error))
    }

    async fn upsert_by_key(&self, link: &mut Link, table: &Table, at: usize) -> Result<()> {
        let sql = statements::quick(link.syntax, table, Quick::Upsert);
        self.upsert(link, table, sql, self.row(at), &mut Undecoded::default()).await.map(drop)
    }
}

/// Of any number of whole rows, by their keys.
pub(super) struct Upsert<'v>(pub Incoming<'v>);

impl Upsert<'_> {
    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<Upsert<'static>> {
        Ok(Upsert(self.0.into_owned()))
    }

    /// The numbers of the rows in the order of their keys, each with whether its key may be that of the row before. Rows
    /// whose keys the column could take for equal stay in their order, so that the last wins.
    fn by_key(&self) -> Vec<(usize, bool)> {
        let rows = &self.0;
        let rank = |value: &Value<'_>| match value {
            Value::Int(number) => Some((*number, String::new())),
            Value::Text(text) if !text.bytes().all(|byte| matches!(byte, b' '..=b'~')) => None,
            Value::Text(text) => Some((0, gist(text))),
            // A column may keep fewer digits of it.
            Value::Float(_) => None,
            other => Some((0, other.to_text().into_owned())),
        };
        let ranks = |at: usize| rows.values_at(at, rows.source.def.key).iter().map(rank).collect::<Option<Vec<_>>>();
        let Some(mut ranked) = (0..rows.count).map(|at| Some((ranks(at)?, at))).collect::<Option<Vec<_>>>() else {
            return (0..rows.count).map(|at| (at, false)).collect();
        };
        ranked.sort();
        let repeats = |place: usize| place > 0 && ranked[place - 1].0 == ranked[place].0;
        ranked.iter().enumerate().map(|(place, (_, at))| (*at, repeats(place))).collect()
    }

    /// All callers lock rows in the same order, and so cannot be in a deadlock with each other.
    async fn in_batches(&self, link: &mut Link, table: &Table) -> Result<()> {
        let rows = &self.0;
        let order = self.by_key();
        let mut rest = &order[..];
        while let [(first, _), others @ ..] = rest {
            // PostgreSQL writes no row twice in one statement.
            let others = others.iter().take_while(|(_, repeats)| !repeats).map(|(at, _)| *at);
            let batch;
            (batch, rest) = rest.split_at(rows.fitting(link, table, usize::MAX, [*first].into_iter().chain(others)));
            let values: Vec<Value<'_>> = batch.iter().flat_map(|(at, _)| rows.row(*at)).map(Value::borrowed).collect();
            let mut sql = Sql::new(link.syntax);
            statements::end_insert(
                statements::upsert(&mut sql, table, table.def.key, false, batch.len()),
                table,
                false,
            );
            link.execute(&rows.strict(&sql.text), &values).await.map_err(|error| among(error, rows.encoder.sent()))?;
        }
        Ok(())
    }

    async fn one_by_one(&self, link: &mut Link, table: &Table) -> Result<()> {
        for at in 0..self.0.count {
            self.0.upsert_by_key(link, table, at).await.map_err(|error| in_batch(&error, at))?;
        }
        Ok(())
    }
}

/// What is the same in all texts that a collation takes for equal, or that a column of numbers or times does.
fn gist(text: &str) -> String {
    if let Ok(number) = text.trim().parse::<f64>() {
        return (number + 0.0).to_string();
    }
    let words = text.split(|character: char| !character.is_ascii_alphanumeric());
    words.map(|word| word.trim_start_matches('0').to_ascii_lowercase()).collect()
}

/// Whether the rows might be stored in the order that they were given in: one may refer to an earlier one, take a unique
/// value from it, or have its key in another spelling.
fn depends_on_order(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::UniqueViolation | ErrorKind::ForeignKeyViolation | ErrorKind::InvalidQuery)
}

request!(Upsert<'_>);

impl Operation for Upsert<'_> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.0.source)
    }

    fn is_void(&self) -> bool {
        self.0.count == 0
    }

    fn expects_rivals(&self) -> bool {
        true
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, _sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.0.source);
        let conn = call.conn()?;
        self.0.prepare_upsert(conn, names, table).await?;
        let link = &mut conn.link;
        if self.0.count == 1 {
            return self.0.upsert_by_key(link, table, 0).await.map(|()| 1);
        }
        link.begin(None).await?;
        let mut done = self.in_batches(link, table).await;
        if done.as_ref().is_err_and(depends_on_order) {
            link.rollback().await;
            link.begin(None).await?;
            done = self.one_by_one(link, table).await;
        }
        link.end(done).await.map(|()| self.0.count as u64)
    }
}

/// Of one row, by unique fields. It gives the row as it is stored.
pub(super) struct UpsertBy<'v>(pub Identified<'v>);

impl UpsertBy<'_> {
    #[cfg(feature = "tokio")]
    fn into_owned(self) -> Result<UpsertBy<'static>> {
        Ok(UpsertBy(self.0.into_owned()))
    }

    async fn write_and_read(&self, conn: &mut Conn, names: &Names, table: &Table, sink: &mut impl Sink) -> Result<()> {
        let row = &self.0.row;
        let mut sql = Sql::new(conn.syntax);
        statements::end_insert(statements::upsert(&mut sql, table, self.0.deciding, row.new, 1), table, row.new);
        let mut done = row.upsert(&mut conn.link, table, &sql.text, row.row(0), &mut Undecoded::default()).await;
        // MySQL looks at the key first. That plays no part if another row has the deciding values.
        if done.as_ref().is_err_and(|error| *error.detail() == Detail::PrimaryKey)
            && let Some(values) = self.with_stored_key(conn, names, table).await?
        {
            done = row.upsert(&mut conn.link, table, &sql.text, &values, &mut Undecoded::default()).await;
        }
        done?;
        self.read(conn, names, table, sink).await
    }

    /// The row's values, with the key of the stored row that it stands for, if there is one.
    async fn with_stored_key(&self, conn: &mut Conn, names: &Names, table: &Table) -> Result<Option<Vec<Value<'_>>>> {
        let row = &self.0.row;
        let selected = Some(table.def.key.to_vec());
        let select =
            Select { condition: self.0.condition(), selected, lock: Some(Locking::Wait), ..Select::new(table.source) };
        let mut key = Undecoded::default();
        if !self.0.is_found(table, select.read(conn, names, Output::Rows(None), &mut key).await?)? {
            return Ok(None);
        }
        let mut values: Vec<Value<'_>> = row.row(0).iter().map(Value::borrowed).collect();
        for (&position, value) in table.def.key.iter().zip(key.0) {
            if let Some(place) = row.place_of(position) {
                values[place] = value;
            }
        }
        Ok(Some(values))
    }

    async fn read(&self, conn: &mut Conn, names: &Names, table: &Table, sink: &mut impl Sink) -> Result<()> {
        let rows = stored::latest(conn, names, table, self.0.condition(), sink).await?;
        if self.0.is_found(table, rows)? { Ok(()) } else { Err(dropped(table)) }
    }
}

request!(UpsertBy<'_>);

impl Operation for UpsertBy<'_> {
    fn access(&self) -> Access {
        Access::Write
    }

    fn scope(&self) -> Scope {
        Scope::Table(self.0.row.source)
    }

    fn expects_rivals(&self) -> bool {
        true
    }

    async fn attempt(&mut self, call: &mut Call<'_>, names: &Names, sink: &mut impl Sink) -> Result<u64> {
        let table = names.resolve(self.0.row.source);
        let conn = call.conn()?;
        self.0.row.prepare_upsert(conn, names, table).await?;
        if !stored::is_returned(conn, table, Write::Update).await? {
            conn.link.begin(None).await?;
            let done = self.write_and_read(conn, names, table, sink).await;
            return stored::end(&mut conn.link, true, done, sink, self.0.row.probe).await.map(|()| 1);
        }
        let row = &self.0.row;
        let mut sql = Sql::new(conn.syntax);
        statements::returning(statements::upsert(&mut sql, table, self.0.deciding, row.new, 1), table, !row.new);
        // Where there is nothing to update, the statement gives no row.
        let done = row.upsert(&mut conn.link, table, &sql.text, row.row(0), sink).await;
        if stored::end(&mut conn.link, false, done, sink, row.probe).await? == 0 {
            self.read(conn, names, table, sink).await?;
        }
        Ok(1)
    }
}
