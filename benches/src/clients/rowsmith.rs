//! Rowsmith, with its default pool.

use rowsmith::prelude::*;

use super::{Client, Pending};
use crate::Outcome;
use crate::data::{Answer, Author, Call, Comment, Entry, Post};

/// Each has a pool of its own, so that neither makes room for the other.
#[derive(Clone)]
pub struct Pools {
    pub blocking: Db,
    pub awaited: AsyncDb,
}

impl Client for Pools {
    async fn call(&mut self, call: Call<'_>) -> Outcome<Answer> {
        let db = &self.blocking;
        let up_to = |last: i64| Author::query().filter(Author::ID.le(last)).order_by(Author::ID.asc()).all(db);
        Ok(match call {
            Call::Get(id) => Answer::Author(Author::get(db, id)?),
            Call::Load(last) => Answer::Authors(up_to(last)?),
            Call::Filter(first, age) => {
                let filter = Author::ID.ge(first).and(Author::AGE.ge(age)).and(Author::ACTIVE.eq(true));
                Answer::Authors(Author::query().filter(filter).order_by(Author::ID.asc()).limit(20).all(db)?)
            }
            Call::Join(first, last) => {
                let query = sql!(
                    "SELECT p.id, p.title, a.name FROM Post p JOIN Author a ON a.id = p.author_id
                     WHERE p.author_id BETWEEN :first AND :last ORDER BY p.id"
                );
                Answer::Joined(query.all(db)?.into_iter().map(|row| (row.id, row.title, row.name)).collect())
            }
            Call::Relations(last) => {
                let authors = up_to(last)?;
                let posts = Post::AUTHOR_ID.children_of(db, &authors)?;
                let comments = Comment::POST_ID.children_of(db, posts.iter().flatten())?;
                Answer::Tree(authors, posts, comments)
            }
            Call::Insert(row) => Answer::Key(Entry::insert(db, row)?),
            Call::InsertMany(rows) => Entry::insert_many(db, rows).map(|_| Answer::Done)?,
            Call::Update(row) => Author::update(db, row).map(|()| Answer::Done)?,
        })
    }

    async fn fork(&self) -> Outcome<Self> {
        Ok(self.clone())
    }

    fn get_in_task(&self, id: i64) -> Option<Pending> {
        let db = self.awaited.clone();
        Some(Box::pin(async move { Ok(Answer::Author(Author::get(&db, id).await?)) }))
    }
}
