//! Indexes and keys that are more than a list of whole fields.

use rowsmith::Consent;
use rowsmith::prelude::*;
use rowsmith_tests::{Fixture, refused};

use super::converge;
use crate::Outcome;

version!(Plain {
    #[source(key)]
    id: i64,
    #[source(size = 40)]
    email: String,
    body: String,
    gone: bool
});
version!(
    #[source(unique(email, filter = "NOT gone"), unique(expr = "lower(body)"))]
    #[source(index(email(desc), id), index(body(prefix = 20)), index(body, using = fulltext))]
    #[source(index(id, redundant), index(email, using = hash), index(gone, include(email)), index(expr = "id + 1", desc))]
    Indexed {
        #[source(key)]
        id: i64,
        #[source(size = 40)]
        email: String,
        body: String,
        gone: bool
    }
);

fn row(id: i64, email: &str, body: &str, gone: bool) -> Indexed {
    Indexed { id, email: email.into(), body: body.into(), gone }
}

fn assert_enforced(db: &Db) -> Outcome {
    Indexed::delete_where(db, Filter::all())?;
    Indexed::insert_many(db, &[row(1, "a", "One", true), row(2, "a", "Two", true), row(3, "a", "Three", false)])?;
    assert_eq!(
        refused(Indexed::insert(db, &row(4, "a", "Four", false)), ErrorKind::UniqueViolation, &[]).fields(),
        ["email"]
    );
    assert_eq!(
        refused(Indexed::insert(db, &row(4, "b", "ONE", false)), ErrorKind::UniqueViolation, &[]).fields(),
        ["body"]
    );
    assert_eq!(Indexed::find_by_email_and_id(db, "a", 2)?.len(), 1);
    assert_eq!(Indexed::insert_or_ignore(db, &row(4, "b", "two", false))?, None);
    Indexed::insert(db, &row(4, "b", &"long ".repeat(300), false))?;
    let plan = db.plan(&schema![Indexed])?;
    assert!(plan.is_empty() && plan.notes().is_empty(), "{plan}");
    Ok(())
}

fn every_engine_accepts_the_same_rows_before_and_after_renames(t: &Fixture) -> Outcome {
    t.db.execute_script(Indexed::DDL.of(t.db.dialect()))?;
    assert_enforced(&t.db)?;
    t.db.drop_table::<Indexed>()?;
    let db = t.with(schema![Indexed]);
    assert_enforced(db)?;
    db.rename_col(Indexed::BODY, "text")?;
    db.rename_col(Indexed::GONE, "deleted")?;
    db.rename_table::<Indexed>("people")?;
    assert_enforced(db)?;
    assert_eq!(db.backup_table::<Indexed>("kept")?, 4);
    Ok(())
}

fn a_sync_adds_them_once_no_row_is_in_the_way(t: &Fixture) -> Outcome {
    let db = t.with(schema![Plain]);
    Indexed::insert_many(db, &[row(1, "a", "One", true), row(2, "a", "ONE", false), row(3, "a", "one", false)])?;
    refused(
        db.sync(&schema![Indexed]),
        ErrorKind::Schema,
        &["(email) where (NOT gone) to `t`: 2 rows", "(lower(body)) to `t`: 3 rows"],
    );
    Plain::delete_where(db, Plain::ID.gt(1))?;
    converge(db, &schema![Indexed])?;
    assert_enforced(db)
}

fn a_changed_one_replaces_the_former_and_a_dropped_column_takes_its_own_along(t: &Fixture) -> Outcome {
    version!(
        #[source(unique(email, filter = "NOT gone"))]
        Live {
            #[source(key)]
            id: i64,
            #[source(size = 40)]
            email: String,
            gone: bool
        }
    );
    version!(
        #[source(unique(email, filter = "gone"))]
        Gone {
            #[source(key)]
            id: i64,
            #[source(size = 40)]
            email: String,
            gone: bool
        }
    );
    version!(Bare {
        #[source(key)]
        id: i64,
        #[source(size = 40)]
        email: String
    });
    let db = t.with(schema![Live]);
    converge(db, &schema![Gone])?;
    let same = |id: i64, gone: bool| Gone::insert(db, &Gone { id, email: "a".into(), gone });
    assert_eq!([same(1, false)?, same(2, false)?, same(3, true)?], [1, 2, 3]);
    refused(same(4, true), ErrorKind::UniqueViolation, &[]);
    db.sync_with(&schema![Bare], &Consent::new().drop_col::<Bare>("gone"))?;
    Bare::insert(db, &Bare { id: 4, email: "a".into() })?;
    Ok(())
}

fn a_key_has_its_own_order_and_prefix(t: &Fixture) -> Outcome {
    version!(Unordered {
        #[source(key)]
        child: i32,
        #[source(key)]
        parent: i32
    });
    version!(
        #[source(key_order(parent, child))]
        Edge {
            #[source(key)]
            child: i32,
            #[source(key)]
            parent: i32
        }
    );
    let db = t.with(schema![Unordered]);
    assert!(converge(db, &schema![Edge])?.notes()[0].contains("former order"));
    assert_eq!(db.sync_with(&schema![Edge], &Consent::new().change_key::<Edge>())?.steps().len(), 1);
    assert!(converge(db, &schema![Edge])?.notes().is_empty());
    assert_eq!(Edge::insert(db, &Edge { child: 1, parent: 2 })?, (1, 2));
    assert_eq!(Edge::get(db, (1, 2))?, Some(Edge { child: 1, parent: 2 }));

    #[derive(Source, Debug)]
    struct Site {
        #[source(key(prefix = 3))]
        url: String,
    }
    converge(db, &schema![Site])?;
    Site::insert(db, &Site { url: "abcd".repeat(100) })?;
    assert_eq!(
        refused(Site::insert(db, &Site { url: "abce".into() }), ErrorKind::UniqueViolation, &[]).fields(),
        ["url"]
    );
    Ok(())
}

fn a_key_of_several_fields_has_one_that_is_numbered(t: &Fixture) -> Outcome {
    version!(Line {
        #[source(key)]
        shop: i32,
        #[source(key, auto)]
        id: i64,
        #[source(unique)]
        code: i32
    });
    if t.is_sqlite() {
        refused(t.db.sync(&schema![Line]), ErrorKind::Schema, &["SQLite numbers only a key of one field"]);
        return Ok(());
    }
    let db = &t.db;
    converge(db, &schema![Line])?;
    let new = |code: i32| NewLine { shop: 7, code };
    assert_eq!(Line::insert(db, &new(1))?, (7, 1));
    assert_eq!(Line::insert_or_ignore(db, &new(2))?, Some((7, 2)));
    assert_eq!(Line::get_or_create(db, Line::CODE, &new(3))?, Line { shop: 7, id: 3, code: 3 });
    assert_eq!(Line::create_many(db, &[new(4), new(5)])?[1], Line { shop: 7, id: 5, code: 5 });
    assert_eq!(Line::upsert_by(db, Line::CODE, &new(6))?.id, 6);
    Ok(())
}

on_every_backend!(
    every_engine_accepts_the_same_rows_before_and_after_renames,
    a_sync_adds_them_once_no_row_is_in_the_way,
    a_changed_one_replaces_the_former_and_a_dropped_column_takes_its_own_along,
    a_key_has_its_own_order_and_prefix,
    a_key_of_several_fields_has_one_that_is_numbered,
);

mod of_postgres {
    use super::*;

    fn a_struct_that_is_not_for_mysql_has_none_of_its_limits(t: &Fixture) -> Outcome {
        version!(
            #[source(engines(postgres, sqlite), index(data(postgres = "jsonb_path_ops"), using = gin))]
            #[source(index(area, using = gist), index(id, using = brin))]
            Page {
                #[source(key)] id: i64,
                #[source(unique, size = 1000)] url: String,
                #[source(index)] title: String,
                #[source(jsonb)] data: rowsmith::JsonValue,
                #[source(sql_type(postgres = "box"))] area: Option<String>,
            }
        );
        converge(&t.db, &schema![Page])?;
        let page =
            Page { id: 1, url: "u".repeat(1000), title: "t".repeat(300), data: [1].as_slice().into(), area: None };
        assert_eq!(Page::create(&t.db, &page)?, page);
        let indexes = t.db.fetch::<String>("SELECT indexdef FROM pg_indexes WHERE tablename = 't'", ())?.concat();
        for words in ["gin (data jsonb_path_ops)", "gist (area)", "brin (id)"] {
            assert!(indexes.contains(words), "{indexes}");
        }
        Ok(())
    }

    on_postgres!(a_struct_that_is_not_for_mysql_has_none_of_its_limits);
}
