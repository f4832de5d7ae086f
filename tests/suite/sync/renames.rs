//! `renamed_from`.

use rowsmith::prelude::*;
use rowsmith_tests::releases::{new, old};
use rowsmith_tests::{Fixture, refused};

use super::converge;
use crate::Outcome;

version!(A { a: i32 });
version!(AToB {
    #[source(renamed_from = "a")]
    b: i32
});
version!(BToA {
    #[source(renamed_from = "b")]
    a: i32
});
version!(ToC {
    #[source(renamed_from = "a", renamed_from = "b")]
    c: i32
});

fn column(db: &Db) -> rowsmith::Result<String> {
    Ok(db.fetch::<rowsmith::Row>("SELECT * FROM t", ())?[0].columns().join(" "))
}

fn each_rename_is_made_once_and_no_older_build_undoes_one(t: &Fixture) -> Outcome {
    let db = t.with(schema![A]);
    A::insert(db, &A { a: 7 })?;
    let releases = [(schema![AToB], "b"), (schema![BToA], "a"), (schema![ToC], "c")];
    for (at, (schema, name)) in releases.iter().enumerate() {
        assert_eq!(converge(db, schema)?.steps().len(), 1);
        for (earlier, _) in &releases[..=at] {
            assert!(converge(db, earlier)?.is_empty());
        }
        assert_eq!((column(db)?.as_str(), A::all(db)?, AToB::all(db)?), (*name, vec![A { a: 7 }], vec![AToB { b: 7 }]));
    }
    Ok(())
}

fn an_older_build_finds_its_way_on_a_database_that_a_newer_one_made(t: &Fixture) -> Outcome {
    converge(&t.db, &schema![AToB])?;
    assert!(converge(&t.db, &schema![A])?.is_empty());
    A::insert(&t.db, &A { a: 7 })?;
    assert_eq!(column(&t.db)?, "b");
    Ok(())
}

fn a_rename_is_made_again_where_only_the_released_name_exists(t: &Fixture) -> Outcome {
    converge(&t.db, &schema![AToB])?;
    t.db.release_col::<AToB>("a")?;
    t.db.drop_table::<AToB>()?;
    A::insert(t.with(schema![A]), &A { a: 7 })?;
    converge(&t.db, &schema![AToB])?;
    assert_eq!(AToB::all(&t.db)?, [AToB { b: 7 }]);
    Ok(())
}

fn where_both_names_exist_nothing_is_renamed(t: &Fixture) -> Outcome {
    t.db.execute("CREATE TABLE t (a INTEGER NOT NULL, b INTEGER NOT NULL)", ())?;
    refused(t.db.sync(&schema![AToB]), ErrorKind::Schema, &["AToB.b", "both `a` and `b` exist"]);
    refused(t.db.plan(&schema![ToC]), ErrorKind::Schema, &["both"]);
    old::fill(&t.db)?;
    t.db.execute("CREATE TABLE writer (id INTEGER)", ())?;
    refused(t.db.sync(&new::schema()), ErrorKind::Schema, &["Writer", "both `author` and `writer` exist"]);
    Ok(())
}

fn a_column_that_disappears_beside_a_new_one_gets_the_hint(t: &Fixture) -> Outcome {
    version!(Required { b: i32 });
    version!(Before { x: Option<i32>, y: Option<String> });
    version!(After { z: Option<i32> });
    let db = t.with(schema![A]);
    refused(db.sync(&schema![Required]), ErrorKind::Schema, &["renamed_from = \"a\"", "drop_col"]);
    db.drop_table::<A>()?;
    let plan = t.with(schema![Before]).plan(&schema![After])?;
    assert!(
        matches!(plan.notes(), [note] if note.contains("became `z`") && note.contains("renamed_from = \"x\"")),
        "{plan}"
    );
    Ok(())
}

on_every_backend!(
    each_rename_is_made_once_and_no_older_build_undoes_one,
    an_older_build_finds_its_way_on_a_database_that_a_newer_one_made,
    a_rename_is_made_again_where_only_the_released_name_exists,
    where_both_names_exist_nothing_is_renamed,
    a_column_that_disappears_beside_a_new_one_gets_the_hint,
);
