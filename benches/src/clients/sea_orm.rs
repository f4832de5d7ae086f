//! SeaORM. It cannot hold a connection outside a transaction; the nearest is a pool of one that is never tested.

use sea_orm::entity::prelude::*;
use sea_orm::{
    ConnectOptions, Database, ExprTrait, LoaderTrait, NotSet, QueryOrder, QuerySelect, Set, TransactionTrait, Unchanged,
};

use super::{CHUNK, CONNECTIONS, Client, Pending};
use crate::Outcome;
use crate::data::{Answer, Author, Call, Comment, NewEntry, Post};

mod author {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "author")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i64,
        pub name: String,
        pub email: String,
        pub age: i32,
        pub score: f64,
        pub active: bool,
        pub bio: Option<String>,
    }

    #[derive(Copy, Clone, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {}

    impl ActiveModelBehavior for ActiveModel {}
}

mod post {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "post")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i64,
        pub author_id: i64,
        pub title: String,
    }

    #[derive(Copy, Clone, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {
        #[sea_orm(belongs_to = "super::author::Entity", from = "Column::AuthorId", to = "super::author::Column::Id")]
        Author,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod comment {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "comment")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i64,
        pub post_id: i64,
        pub body: String,
    }

    #[derive(Copy, Clone, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {
        #[sea_orm(belongs_to = "super::post::Entity", from = "Column::PostId", to = "super::post::Column::Id")]
        Post,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod entry {
    use sea_orm::entity::prelude::*;

    #[derive(Clone, Debug, PartialEq, DeriveEntityModel)]
    #[sea_orm(table_name = "entry")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i64,
        pub name: String,
        pub amount: i64,
        pub note: Option<String>,
    }

    #[derive(Copy, Clone, Debug, EnumIter, DeriveRelation)]
    pub enum Relation {}

    impl ActiveModelBehavior for ActiveModel {}
}

impl Related<post::Entity> for author::Entity {
    fn to() -> RelationDef {
        post::Relation::Author.def().rev()
    }
}

impl Related<author::Entity> for post::Entity {
    fn to() -> RelationDef {
        post::Relation::Author.def()
    }
}

impl Related<comment::Entity> for post::Entity {
    fn to() -> RelationDef {
        comment::Relation::Post.def().rev()
    }
}

impl Related<post::Entity> for comment::Entity {
    fn to() -> RelationDef {
        comment::Relation::Post.def()
    }
}

fn an_author(author::Model { id, name, email, age, score, active, bio }: author::Model) -> Author {
    Author { id, name, email, age, score, active, bio }
}

fn each<T, U>(models: Vec<T>, convert: impl Fn(T) -> U) -> Vec<U> {
    models.into_iter().map(convert).collect()
}

fn active(row: &NewEntry) -> entry::ActiveModel {
    let NewEntry { name, amount, note } = row.clone();
    entry::ActiveModel { id: NotSet, name: Set(name), amount: Set(amount), note: Set(note) }
}

#[derive(Clone)]
pub struct SeaOrm {
    db: DatabaseConnection,
    /// Of one that has a connection to itself.
    own_url: Option<String>,
}

pub async fn open(url: &str, pooled: bool) -> Outcome<SeaOrm> {
    let mut options = ConnectOptions::new(url);
    options.sqlx_logging(false).max_connections(if pooled { CONNECTIONS } else { 1 }).test_before_acquire(pooled);
    Ok(SeaOrm { db: Database::connect(options).await?, own_url: (!pooled).then(|| url.to_owned()) })
}

async fn get(db: &DatabaseConnection, id: i64) -> Outcome<Answer> {
    Ok(Answer::Author(author::Entity::find_by_id(id).one(db).await?.map(an_author)))
}

impl Client for SeaOrm {
    const IS_ASYNC: bool = true;

    async fn call(&mut self, call: Call<'_>) -> Outcome<Answer> {
        let db = &self.db;
        let authors = || author::Entity::find().order_by_asc(author::Column::Id);
        let posts = || post::Entity::find().order_by_asc(post::Column::Id);
        Ok(match call {
            Call::Get(id) => get(db, id).await?,
            Call::Load(last) => {
                Answer::Authors(each(authors().filter(author::Column::Id.lte(last)).all(db).await?, an_author))
            }
            Call::Filter(first, age) => {
                let filter = author::Column::Id
                    .gte(first)
                    .and(author::Column::Age.gte(age))
                    .and(author::Column::Active.eq(true));
                Answer::Authors(each(authors().filter(filter).limit(20).all(db).await?, an_author))
            }
            Call::Join(first, last) => {
                let joined = posts().inner_join(author::Entity).filter(post::Column::AuthorId.between(first, last));
                let columns =
                    joined.select_only().columns([post::Column::Id, post::Column::Title]).column(author::Column::Name);
                Answer::Joined(columns.into_tuple().all(db).await?)
            }
            Call::Relations(last) => {
                let authors = authors().filter(author::Column::Id.lte(last)).all(db).await?;
                let posts = authors.load_many(posts(), db).await?;
                let comments =
                    posts.concat().load_many(comment::Entity::find().order_by_asc(comment::Column::Id), db).await?;
                let a_post = |post::Model { id, author_id, title }| Post { id, author_id, title };
                let a_comment = |comment::Model { id, post_id, body }| Comment { id, post_id, body };
                Answer::Tree(
                    each(authors, an_author),
                    each(posts, |group| each(group, a_post)),
                    each(comments, |group| each(group, a_comment)),
                )
            }
            Call::Insert(row) => Answer::Key(entry::Entity::insert(active(row)).exec(db).await?.last_insert_id),
            Call::InsertMany(rows) => {
                let transaction = db.begin().await?;
                for chunk in rows.chunks(CHUNK) {
                    entry::Entity::insert_many(chunk.iter().map(active)).exec_without_returning(&transaction).await?;
                }
                transaction.commit().await.map(|()| Answer::Done)?
            }
            Call::Update(row) => {
                let Author { id, name, email, age, score, active, bio } = row.clone();
                let model =
                    author::ActiveModel::from(author::Model { id, name, email, age, score, active, bio }).reset_all();
                let model = author::ActiveModel { id: Unchanged(id), ..model };
                author::Entity::update(model).exec_without_returning(db).await.map(|_| Answer::Done)?
            }
        })
    }

    async fn fork(&self) -> Outcome<Self> {
        match &self.own_url {
            Some(url) => open(url, false).await,
            None => Ok(self.clone()),
        }
    }

    fn get_in_task(&self, id: i64) -> Option<Pending> {
        let db = self.db.clone();
        self.own_url.is_none().then(|| Box::pin(async move { get(&db, id).await }) as Pending)
    }
}
