//! Mapped names, scoped handles and real renames.

use std::sync::atomic::{AtomicBool, Ordering};

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{logged, refused};

use super::handles::{Db, Fixture, Tx};
use crate::Outcome;

const ODD: &str = "it's \"a\" `name`; -- ?\\ü";

fn mapped_names_reach_queries_ddl_clones_and_cached_statements(t: &Fixture) -> Outcome {
    let db = t.with(schema![User, Post]);
    User::insert(db, &user("declared", 1))?;
    assert!(User::get(db, 1)?.is_some());
    let (clone, apart) = (db.clone(), db.scoped());
    db.map_table::<User>(ODD)?;
    db.map_table::<Post>("posts 2")?;
    db.map_col(User::ID, ODD)?;
    db.map_col(User::field("email")?, "mail")?;
    assert_eq!((clone.table_name::<User>(), clone.col_name(User::EMAIL)), (ODD.to_owned(), "mail".to_owned()));
    refused(User::get(db, 1), ErrorKind::Schema, &[ODD]);
    db.sync(&schema![User, Post])?;
    User::insert_many(&clone, &[user("mapped", 1), user("second", 2)])?;
    Post::insert(db, &NewPost { user_id: 2, price: Decimal::ONE })?;
    refused(User::insert(db, &user("mapped", 1)), ErrorKind::UniqueViolation, &["User.email"]);
    assert_eq!(
        (User::get(db, 1)?.unwrap().name, User::get(&apart, 1)?.unwrap().name),
        ("mapped".to_owned(), "declared".to_owned())
    );
    assert!(db.plan(&schema![User, Post])?.is_empty());
    Ok(())
}

fn an_empty_long_or_clashing_name_is_refused(t: &Fixture) -> Outcome {
    let db = t.with(schema![User, Post]);
    for (name, word) in [("", "empty"), (&"é".repeat(65), "64"), ("POST", "`Post`"), ("rowsmith_renames", "own table")]
    {
        refused(db.map_table::<User>(name), ErrorKind::Schema, &["User", word]);
        refused(db.rename_table::<User>(name), ErrorKind::Schema, &["User", word]);
    }
    for (name, word) in [("", "empty"), (&"é".repeat(65), "64"), ("Full_Name", "`name`")] {
        refused(db.map_col(User::EMAIL, name), ErrorKind::Schema, &["User.email", word]);
        refused(db.rename_col(User::EMAIL, name), ErrorKind::Schema, &["User.email", word]);
    }
    db.execute_script("CREATE TABLE other (a INTEGER); ALTER TABLE users ADD COLUMN extra INTEGER")?;
    refused(db.rename_table::<User>("other"), ErrorKind::Schema, &["exists"]);
    refused(db.rename_col(User::EMAIL, "extra"), ErrorKind::Schema, &["exists"]);
    refused(db.rename_table::<Item>("goods"), ErrorKind::Schema, &["no table `item`"]);
    refused(User::count(&db.with_prefix(&"p".repeat(60))?), ErrorKind::Schema, &["64"]);
    assert_eq!((db.table_name::<User>(), db.col_name(User::EMAIL)), ("users".to_owned(), "email".to_owned()));
    Ok(())
}

fn statements_on_other_threads_always_see_whole_names(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    db.create_table_like::<Item>("twin")?;
    db.execute_script("INSERT INTO item VALUES (1, 'item'); INSERT INTO twin VALUES (1, 'twin')")?;
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| {
            let mut changes = (0, String::new());
            while changes.0 < 20 {
                let text = Item::get(db, 1).inspect_err(|_| done.store(true, Ordering::Relaxed))?.unwrap().text;
                changes = (changes.0 + usize::from(text != changes.1), text);
            }
            done.store(true, Ordering::Relaxed);
            Ok::<_, rowsmith::Error>(())
        });
        ["item", "twin"]
            .iter()
            .cycle()
            .take_while(|_| !done.load(Ordering::Relaxed))
            .try_for_each(|name| db.map_table::<Item>(name))?;
        Ok(reader.join().unwrap()?)
    })
}

#[allow(clippy::redundant_closure, reason = "the awaited `Tx` of the tests has a lifetime")]
fn scoped_handles_have_names_of_their_own_on_one_pool(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
    let (tenant, month) = (db.with_prefix("a_")?.with_prefix("eu_")?, db.with_suffix("_2030_01")?);
    month.map_table::<User>("users")?;
    tenant.sync(&schema![User, Post])?;
    month.sync(&schema![Post])?;
    assert_eq!([&tenant, &month, db].map(|db| db.table_name::<Post>()), ["eu_a_post", "post_2030_01", "post"]);
    let post = NewPost { user_id: 1, price: Decimal::ONE };
    let both = |tx: &Tx| {
        User::insert(tx, &user("ada", 1)).and(tx.with_names(&month, |tx| tx.transaction(|tx| Post::insert(tx, &post))))
    };
    db.transaction(both)?;
    refused(
        db.transaction(|tx| tx.with_names(&tenant, |tx| Post::insert(tx, &post))),
        ErrorKind::ForeignKeyViolation,
        &[],
    );
    refused(
        db.transaction(|tx| tx.with_names(&Fixture::memory().db, |tx| User::count(tx))),
        ErrorKind::InvalidQuery,
        &["other connections"],
    );
    tenant.rename_col(User::EMAIL, "mail")?;
    assert_eq!((Post::count(&month)?, User::all(&tenant)?.len(), User::all(db)?.len()), (1, 0, 1));
    Ok(())
}

fn another_database_has_its_own_tables_and_renames(t: &Fixture) -> Outcome {
    let elsewhere = t.another();
    let name = elsewhere.database.as_deref().unwrap_or("tenant");
    if t.is_postgres() {
        t.db.execute(&format!("CREATE SCHEMA {name}"), ())?;
    }
    let other = t.db.with_database(name)?;
    other.sync(&schema![User, Post])?;
    User::insert(&other, &user("ada", 1))?;
    Post::insert(&other, &NewPost { user_id: 1, price: Decimal::ONE })?;
    other.rename_table::<User>("people")?;
    assert!(other.plan(&schema![User, Post])?.is_empty());
    drop(other);
    refused(User::count(&t.db), ErrorKind::Schema, &["`users`"]);
    let again = t.db.with_database(name)?;
    assert_eq!(
        (again.table_name::<User>(), User::delete(&again, 1)?, Post::count(&again)?),
        ("people".to_owned(), true, 0)
    );
    Ok(())
}

fn a_rename_keeps_rows_indexes_and_references_and_can_be_taken_back(t: &Fixture) -> Outcome {
    let db = t.with(schema![User, Post]);
    User::insert(db, &user("ada", 1))?;
    let post = NewPost { user_id: 1, price: Decimal::ONE };
    let before = User::all(db)?;
    for (table, posts, id, email) in
        [(ODD, "p", ODD, "mail"), ("Users", "q", "ID", "Mail"), ("users", "post", "id", "email")]
    {
        db.rename_table::<User>(table)?;
        db.rename_table::<Post>(posts)?;
        db.rename_col(User::ID, id)?;
        db.rename_col(User::EMAIL, email)?;
        db.rename_col(User::EMAIL, email)?;
        assert_eq!(
            (db.table_name::<User>(), db.col_name(User::ID), User::all(db)?),
            (table.to_owned(), id.to_owned(), before.clone())
        );
        Post::insert(db, &post)?;
        refused(User::insert(db, &user("ada", 1)), ErrorKind::UniqueViolation, &["User.email"]);
        refused(Post::insert(db, &NewPost { user_id: 9, ..post }), ErrorKind::ForeignKeyViolation, &["Post.user_id"]);
        assert!(db.plan(&schema![User, Post])?.is_empty());
    }
    db.rename_table::<User>("USERS")?;
    User::delete(db, 1)?;
    assert_eq!(db.fetch::<i64>("SELECT COUNT(*) FROM post", ())?, [0]);
    Ok(())
}

fn a_retired_name_is_refused_until_it_is_released(t: &Fixture) -> Outcome {
    #[derive(Source, Debug, PartialEq)]
    #[source(table = "goods")]
    struct Next {
        #[source(key)]
        id: i64,
        title: String,
        text: Option<String>,
    }
    let db = t.with(schema![Item, User]);
    Item::insert(db, &item(1))?;
    db.rename_col(Item::TEXT, "title")?;
    db.rename_table::<Item>("goods")?;
    for refusal in [
        db.rename_table::<User>("item"),
        db.map_table::<User>("ITEM"),
        db.rename_col(Item::ID, "text"),
        db.create_table_like::<User>("item"),
    ] {
        refused(refusal, ErrorKind::Schema, &["retired", "release_"]);
    }
    refused(db.release_table("item"), ErrorKind::Schema, &["`Item`", "table = \"goods\""]);
    refused(db.release_col::<Item>("text"), ErrorKind::Schema, &["`Item.text`"]);

    let (next, waiting) = (db.scoped(), db.scoped());
    refused(Next::all(&waiting), ErrorKind::Schema, &["Next.text", "retired"]);
    refused(next.sync(&schema![Next]), ErrorKind::Schema, &["Next.text", "retired"]);
    refused(db.sync(&schema![Item, Next]), ErrorKind::Schema, &["retired"]);
    next.release_col::<Next>("text")?;
    next.release_table("item")?;
    next.sync(&schema![Next])?;
    assert_eq!(Next::all(&waiting)?, [Next { id: 1, title: item(1).text, text: None }]);
    next.rename_table::<User>("item")?;
    Ok(())
}

fn a_table_can_take_a_released_name_with_its_indexes(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
    db.rename_table::<User>("archive")?;
    db.scoped().release_table("users")?;
    db.create_table::<User>()?;
    User::insert(db, &user("ada", 1))?;
    refused(User::insert(db, &user("ada", 1)), ErrorKind::UniqueViolation, &["User.email"]);
    Ok(())
}

fn copies_of_a_table_follow_the_renames_of_its_columns(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item]);
    Item::insert(db, &item(1))?;
    let mapped =
        |name: &str| Ok::<_, rowsmith::Error>(db.scoped()).and_then(|copy| copy.map_table::<Item>(name).map(|()| copy));
    for col in ["title", "label", "text"] {
        db.rename_col(Item::TEXT, col)?;
        db.backup_table::<Item>("backup").and(db.create_table_like::<Item>(col))?;
        assert_eq!((Item::all(&mapped("backup")?)?, Item::all(&mapped(col)?)?), (items([1]), vec![]));
    }
    Ok(())
}

on_every_backend!(
    copies_of_a_table_follow_the_renames_of_its_columns,
    mapped_names_reach_queries_ddl_clones_and_cached_statements,
    an_empty_long_or_clashing_name_is_refused,
    statements_on_other_threads_always_see_whole_names,
    scoped_handles_have_names_of_their_own_on_one_pool,
    another_database_has_its_own_tables_and_renames,
    a_rename_keeps_rows_indexes_and_references_and_can_be_taken_back,
    a_retired_name_is_refused_until_it_is_released,
    a_table_can_take_a_released_name_with_its_indexes,
);

mod other_programs {
    use super::*;

    fn every_kind_of_call_follows_a_rename_made_elsewhere(t: &Fixture) -> Outcome {
        let stale = Db::builder(&t.url).max_connections(1).open()?;
        let db = t.with(schema![Item]);
        let calls: [fn(&Db) -> rowsmith::Result<bool>; 11] = [
            |db| Ok(Item::insert_many(db, &items(1..3))? == 2),
            |db| Ok(Item::get(db, 1)? == Some(item(1))),
            |db| Ok(Item::get_many(db, 0..5000)?.len() == 2),
            |db| Item::update(db, &item(1)).map(|()| true),
            |db| Ok(Item::query().filter(Item::TEXT.eq("item 2")).stream(db)?.count() == 1),
            |db| Ok(Item::update_where(Item::ID.eq(2)).set(Item::TEXT, "").run(db)? == 1),
            |db| db.transaction(|tx| Ok(Item::insert_many(tx, &items(3..5))? == 2)),
            |db| db.transaction(|tx| Ok(Item::query().stream(tx)?.count() == 4)),
            |db| db.table_exists::<Item>(),
            |db| db.check(&schema![Item]).map(|()| true),
            |db| Ok(db.backup_table::<Item>("copy")? == 4),
        ];
        for (round, call) in calls.iter().enumerate() {
            db.rename_col(Item::TEXT, &format!("text{round}"))?;
            db.rename_table::<Item>(&format!("item{round}"))?;
            assert!(call(&stale)?, "call {round}");
        }
        db.rename_col(Item::TEXT, "last")?;
        assert_eq!(stale.fetch::<Item>("SELECT * FROM item10 WHERE id = 1", ())?, [item(1)]);
        let restarted = t.reopen();
        assert_eq!(logged(|| Item::get(&restarted, 1).map(drop))?.len(), 1);
        Ok(())
    }

    on_shared_backends!(every_kind_of_call_follows_a_rename_made_elsewhere);
}

mod server {
    use super::*;

    fn a_transaction_that_began_before_a_rename_follows_it(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item, User]);
        db.rename_col(Item::ID, "number")?;
        let stale = Db::builder(&t.url).max_connections(1).open()?;
        stale.transaction(|tx| {
            User::insert(tx, &user("ada", 1)).and(User::count(tx))?;
            db.rename_col(Item::TEXT, "title").and(db.rename_table::<Item>("goods"))?;
            Item::insert(tx, &item(1)).and(Item::all(tx))
        })?;
        assert_eq!((Item::all(db)?, User::count(db)?), (items([1]), 1));
        Ok(())
    }

    fn an_account_that_cannot_make_or_read_the_log_can_do_all_else(t: &Fixture) -> Outcome {
        #[derive(Source)]
        #[source(table = "item")]
        struct Relaxed {
            #[source(key)]
            id: i64,
            text: Option<String>,
        }
        t.with(schema![Item]);
        let db = t.as_account(t.pick("", "SELECT, INSERT, ALTER, CREATE", "ALL"), "item")?;
        if t.is_postgres() {
            t.db.execute(&format!("ALTER TABLE item OWNER TO {}", t.database.as_deref().unwrap()), ())?;
        }
        Item::insert(&db, &item(1))?;
        refused(
            db.rename_col(Item::TEXT, "title"),
            ErrorKind::PermissionDenied,
            &[t.pick("", "rowsmith_renames", "schema public")],
        );
        assert_eq!(db.sync(&schema![Relaxed])?.steps().len(), 1);
        db.check(&schema![Relaxed])?;
        assert_eq!(Item::all(&db)?, items([1]));
        Ok(())
    }

    fn a_rename_that_fails_leaves_nothing_in_the_log(t: &Fixture) -> Outcome {
        let db = t.with(schema![Item]);
        db.rename_col(Item::TEXT, "title")?;
        let hasty = Db::builder(&t.url).lock_timeout(std::time::Duration::from_secs(1)).open()?;
        refused(
            db.transaction(|tx| Item::count(tx).and(hasty.rename_table::<Item>("goods"))),
            ErrorKind::Timeout,
            &["lock_timeout"],
        );
        assert_eq!((db.fetch::<i64>("SELECT id FROM rowsmith_renames", ())?, Item::count(&hasty)?), (vec![1], 0));
        Ok(())
    }

    fn a_rename_between_unusual_names_does_the_server_no_harm(t: &Fixture) -> Outcome {
        let db = t.with(schema![User, Post]);
        for name in ["a\"b`3", "Order 23", &"-".repeat(14), &"x".repeat(30), "ü", "ab c"] {
            db.rename_table::<Post>(name)?;
            assert!(db.plan(&schema![User, Post])?.is_empty());
            refused(db.drop_table::<User>(), ErrorKind::ForeignKeyViolation, &[name]);
        }
        Ok(())
    }

    on_servers!(
        a_rename_between_unusual_names_does_the_server_no_harm,
        a_transaction_that_began_before_a_rename_follows_it,
        an_account_that_cannot_make_or_read_the_log_can_do_all_else,
        a_rename_that_fails_leaves_nothing_in_the_log,
    );
}
