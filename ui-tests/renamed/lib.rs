//! Must compile.

pub mod facade {
    pub use database as inner;
}

#[derive(database::Column)]
#[column(crate = database)]
pub struct Id(i64);

#[derive(database::Column)]
#[column(crate = "facade::inner")]
pub enum Role {
    Admin,
}

#[derive(database::Source)]
#[source(crate = crate::facade::inner)]
pub struct User {
    #[source(key, auto)]
    pub id: Id,
    #[source(index, default = Role::Admin)]
    pub role: Role,
    #[source(references = User)]
    pub boss: Option<Id>,
}
