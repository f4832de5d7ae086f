//! SQLx, with its pool as it comes, or with a held connection. Its macros would run the same code.

use rowsmith::Dialect;
use sqlx::pool::PoolOptions;
use sqlx::{Connection, Pool, query, query_as};

use super::sql::{Statement, grouped, texts, tree};
use super::{CHUNK, CONNECTIONS, Client, Pending};
use crate::Outcome;
use crate::data::{Answer, Author, Call, Comment, NewEntry, Post};

macro_rules! engine {
    ($engine:ident, $database:ty, $dialect:ident, $($own:item),*) => {
        pub mod $engine {
            use super::*;

            type Conn = <$database as sqlx::Database>::Connection;
            type Insert = sqlx::query::Query<'static, $database, <$database as sqlx::Database>::Arguments>;

            pub struct Sqlx {
                pool: Pool<$database>,
                held: Option<Conn>,
                texts: [&'static str; 9],
            }

            pub async fn open(url: &str, pooled: bool) -> Outcome<Sqlx> {
                let pool = PoolOptions::<$database>::new().max_connections(CONNECTIONS).connect(url).await?;
                let held = if pooled { None } else { Some(pool.acquire().await?.detach()) };
                Ok(Sqlx { pool, held, texts: texts(Dialect::$dialect) })
            }

            $($own)*

            async fn answer(conn: &mut Conn, texts: &[&'static str; 9], call: Call<'_>) -> Outcome<Answer> {
                let sql = |which: Statement| texts[which as usize];
                Ok(match call {
                    Call::Get(id) => Answer::Author(query_as(sql(Statement::Get)).bind(id).fetch_optional(conn).await?),
                    Call::Load(last) => Answer::Authors(query_as(sql(Statement::Load)).bind(last).fetch_all(conn).await?),
                    Call::Filter(first, age) => {
                        Answer::Authors(query_as(sql(Statement::Filter)).bind(first).bind(age).bind(true).fetch_all(conn).await?)
                    }
                    Call::Join(first, last) => {
                        Answer::Joined(query_as(sql(Statement::Join)).bind(first).bind(last).fetch_all(conn).await?)
                    }
                    Call::Relations(last) => tree!(
                        query_as(sql(Statement::Load)).bind(last).fetch_all(&mut *conn).await?,
                        |keys| among(conn, sql(Statement::Posts), &keys).await?,
                        among(conn, sql(Statement::Comments), &keys).await?
                    ),
                    Call::Insert(NewEntry { name, amount, note }) => {
                        Answer::Key(key_of(conn, query(sql(Statement::Insert)).bind(name).bind(amount).bind(note)).await?)
                    }
                    Call::InsertMany(rows) => insert_many(conn, sql(Statement::InsertChunk), rows).await.map(|()| Answer::Done)?,
                    Call::Update(Author { id, name, email, age, score, active, bio }) => {
                        let update = query(sql(Statement::Update)).bind(name).bind(email).bind(age).bind(score).bind(active);
                        update.bind(bio).bind(id).execute(conn).await.map(|_| Answer::Done)?
                    }
                })
            }

            impl Client for Sqlx {
                const IS_ASYNC: bool = true;

                async fn call(&mut self, call: Call<'_>) -> Outcome<Answer> {
                    match &mut self.held {
                        Some(conn) => answer(conn, &self.texts, call).await,
                        None => answer(&mut *self.pool.acquire().await?, &self.texts, call).await,
                    }
                }

                async fn fork(&self) -> Outcome<Self> {
                    let held = if self.held.is_some() { Some(self.pool.acquire().await?.detach()) } else { None };
                    Ok(Self { pool: self.pool.clone(), held, texts: self.texts })
                }

                fn get_in_task(&self, id: i64) -> Option<Pending> {
                    let (pool, sql) = (self.pool.clone(), self.texts[Statement::Get as usize]);
                    let get = async move { Ok(Answer::Author(query_as(sql).bind(id).fetch_optional(&pool).await?)) };
                    self.held.is_none().then(|| Box::pin(get) as Pending)
                }
            }
        }
    };
}

/// For the engines that have no arrays.
macro_rules! with_lists {
    ($engine:ident, $database:ty, $dialect:ident, $last_key:ident) => {
        engine!(
            $engine,
            $database,
            $dialect,
            async fn among<T>(conn: &mut Conn, sql: &'static str, keys: &[i64]) -> sqlx::Result<Vec<T>>
            where
                T: for<'r> sqlx::FromRow<'r, <$database as sqlx::Database>::Row> + Send + Unpin,
            {
                keys.iter().fold(query_as(sql), |query, key| query.bind(key)).fetch_all(conn).await
            },
            async fn key_of(conn: &mut Conn, insert: Insert) -> sqlx::Result<i64> {
                Ok(insert.execute(conn).await?.$last_key() as i64)
            },
            async fn insert_many(conn: &mut Conn, sql: &'static str, rows: &[NewEntry]) -> sqlx::Result<()> {
                let mut transaction = conn.begin().await?;
                for chunk in rows.chunks(CHUNK) {
                    let insert = chunk
                        .iter()
                        .fold(query(sql), |insert, row| insert.bind(&row.name).bind(row.amount).bind(&row.note));
                    insert.execute(&mut *transaction).await?;
                }
                transaction.commit().await
            }
        );
    };
}

with_lists!(mysql, sqlx::MySql, MariaDb, last_insert_id);
with_lists!(sqlite, sqlx::Sqlite, Sqlite, last_insert_rowid);
engine!(
    postgres,
    sqlx::Postgres,
    Postgres,
    async fn among<T>(conn: &mut Conn, sql: &'static str, keys: &[i64]) -> sqlx::Result<Vec<T>>
    where
        T: for<'r> sqlx::FromRow<'r, sqlx::postgres::PgRow> + Send + Unpin,
    {
        query_as(sql).bind(keys).fetch_all(conn).await
    },
    async fn key_of(conn: &mut Conn, insert: Insert) -> sqlx::Result<i64> {
        sqlx::Row::try_get(&insert.fetch_one(conn).await?, 0)
    },
    async fn insert_many(conn: &mut Conn, _: &'static str, rows: &[NewEntry]) -> sqlx::Result<()> {
        let insert = query("INSERT INTO entry (name, amount, note) SELECT * FROM UNNEST($1, $2, $3)")
            .bind(rows.iter().map(|row| row.name.as_str()).collect::<Vec<_>>())
            .bind(rows.iter().map(|row| row.amount).collect::<Vec<_>>())
            .bind(rows.iter().map(|row| row.note.as_deref()).collect::<Vec<_>>());
        insert.execute(conn).await.map(drop)
    }
);
