//! `view = ".."`.

use rowsmith::prelude::*;
use rowsmith_tests::{Fixture, refused};

use super::converge;
use crate::Outcome;

version!(Parcel {
    #[source(key)]
    id: i64,
    size: i32
});

macro_rules! view {
    ($name:ident, $table:literal, $query:literal { $($field:ident: $type:ty),* }) => {
        #[derive(Source, Debug, PartialEq)]
        #[source(table = $table, view = $query)]
        struct $name { $($field: $type),* }
    };
}

view!(Big, "big", "SELECT id FROM t WHERE size > 10" { id: i64 });
view!(Huge, "big", "SELECT id FROM t WHERE size > 100" { id: i64 });
view!(Told, "big", "SELECT size, id FROM t WHERE size > 100" { size: i32, id: i64 });
view!(First, "first", "WITH one AS (SELECT MIN(id) AS id FROM big) SELECT id FROM one" { id: i64 });

fn fill(db: &Db) -> rowsmith::Result<()> {
    Parcel::insert_many(db, &[Parcel { id: 1, size: 1 }, Parcel { id: 2, size: 20 }, Parcel { id: 3, size: 200 }])
        .map(drop)
}

fn it_is_made_after_what_it_reads_and_is_never_a_table(t: &Fixture) -> Outcome {
    let db = &t.db;
    let schema = schema![First, Big, Parcel];
    refused(db.check(&schema), ErrorKind::Schema, &["create the view `big`"]);
    converge(db, &schema)?;
    fill(db)?;
    assert_eq!(First::all(db)?, [First { id: 2 }]);
    db.drop_tables(&schema)?;
    db.create_tables(&schema)?;
    fill(db)?;
    assert!(Big::count(db)? == 2 && db.plan(&schema)?.is_empty());
    assert_eq!(db.copy_to(&t.another().db, &schema)?, 3);
    Ok(())
}

fn a_changed_query_replaces_it_and_an_older_one_does_not(t: &Fixture) -> Outcome {
    let db = t.with(schema![Big, Parcel]);
    fill(db)?;
    assert_eq!(converge(db, &schema![Huge, Parcel])?.steps().len(), 1);
    assert!(converge(db, &schema![Big, Parcel])?.notes()[0].contains("newer build"));
    assert_eq!(Big::all(db)?, [Big { id: 3 }]);
    refused(db.check(&schema![Told, Parcel]), ErrorKind::Schema, &["replace the view"]);
    converge(db, &schema![Told, Parcel])?;
    assert_eq!(Told::all(db)?, [Told { size: 200, id: 3 }]);
    Ok(())
}

fn its_query_has_the_declared_names_whatever_the_database_has(t: &Fixture) -> Outcome {
    let schema = schema![First, Big, Parcel];
    let plain = t.with(schema![Parcel]);
    plain.rename_col(Parcel::SIZE, "volume")?;
    converge(plain, &schema)?;
    let tenant = plain.with_prefix("acme_")?;
    converge(&tenant, &schema)?;
    fill(plain)?;
    Parcel::insert(&tenant, &Parcel { id: 9, size: 90 })?;
    assert_eq!([First::all(plain)?, First::all(&tenant)?], [[First { id: 2 }], [First { id: 9 }]]);
    Ok(())
}

fn one_without_a_query_or_with_a_wrong_one_is_refused(t: &Fixture) -> Outcome {
    #[derive(Source)]
    #[source(table = "big", view)]
    struct Elsewhere {
        id: i64,
    }
    view!(Wrong, "big", "SELECT no_such_column FROM t" { id: i64 });
    view!(Twin, "t", "SELECT 1" { id: i64 });
    let db = &t.db;
    refused(db.sync(&schema![Elsewhere]), ErrorKind::Schema, &["view with no query"]);
    refused(db.create_table::<Elsewhere>(), ErrorKind::Schema, &["view with no query"]);
    refused(db.create_tables(&schema![Wrong, Parcel]), ErrorKind::Schema, &["Wrong", "no_such_column"]);
    assert!(!db.table_exists::<Parcel>()? && !db.table_exists::<Big>()?);
    db.execute_script(&format!("{}; {}", Parcel::DDL.of(db.dialect()), Big::DDL.of(db.dialect())))?;
    assert!(converge(db, &schema![Elsewhere, Parcel])?.is_empty());
    refused(db.sync(&schema![Twin]), ErrorKind::Schema, &["a table has that name"]);
    Ok(())
}

on_every_backend!(
    it_is_made_after_what_it_reads_and_is_never_a_table,
    a_changed_query_replaces_it_and_an_older_one_does_not,
    its_query_has_the_declared_names_whatever_the_database_has,
    one_without_a_query_or_with_a_wrong_one_is_refused,
);
