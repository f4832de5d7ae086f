//! Sources for the cases that fail.

use rowsmith::prelude::*;

/// Has an `auto` key, a finder and JSON.
#[derive(Source)]
pub struct User {
    #[source(key, auto)]
    id: i64,
    #[source(unique)]
    email: String,
    age: Option<u8>,
    #[source(json)]
    tags: Vec<String>,
}

/// Has a reference.
#[derive(Source)]
pub struct Post {
    #[source(key, auto)]
    id: i64,
    /// The author.
    #[source(references = User)]
    pub user_id: i64,
}

/// Has a composite key, and allows no updates.
#[derive(Source)]
#[source(ops(insert, delete))]
pub struct Seat {
    /// A letter.
    #[source(key)]
    pub row: String,
    /// From the left.
    #[source(key)]
    pub number: u16,
}

/// Has no key, and allows no writes.
#[derive(Source)]
#[source(read_only)]
pub struct Report {
    /// In cents.
    pub total: i64,
}

/// Has encrypted fields.
#[derive(Source)]
pub struct Patient {
    #[source(key, auto)]
    id: i64,
    #[source(encrypted = "patient.ssn", blind_index)]
    ssn: String,
    #[source(encrypted = "patient.age")]
    age: u8,
}

macro_rules! newtypes {
    ($($name:ident)*) => {$(
        /// One of many, since the compiler lists a trait's other implementors.
        #[derive(Column)]
        pub struct $name(i64);

        const _: () = {
            #[derive(Source)]
            struct Table {
                #[source(key)]
                id: $name,
            }
        };
    )*};
}

newtypes!(Id0 Id1 Id2 Id3 Id4 Id5 Id6 Id7 Id8 Id9);

/// A patch, under this crate's lints.
#[derive(rowsmith::Patch)]
#[patch(of = User)]
#[allow(clippy::option_option)]
pub struct Edit {
    age: Option<Option<u8>>,
    tags: Option<Vec<String>>,
}

/// A row, under this crate's lints.
#[derive(rowsmith::FromRow)]
pub struct Totals {
    /// Of posts.
    pub count: i64,
    /// Their author.
    #[row(flatten)]
    pub user: User,
}

/// Uses `sql!` under this crate's lints.
///
/// # Errors
///
/// If the query fails.
pub fn posts_of(db: &Db, emails: &[&str]) -> rowsmith::Result<i64> {
    sql!("UPDATE User SET age = age + :years WHERE email IN :emails", years = 1).run(db)?;
    Ok(sql!("SELECT count(*) FROM Post p JOIN User u ON u.id = p.user_id WHERE u.email IN :emails").one(db)?.count)
}
