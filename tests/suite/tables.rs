//! Creating, emptying, copying and dropping tables.

use rowsmith::prelude::*;
use rowsmith_tests::models::*;
use rowsmith_tests::{Fixture, refused};

use crate::Outcome;

#[derive(Source, Debug)]
struct Team {
    #[source(key, size = 9)]
    name: String,
    #[source(references = Player)]
    captain: Option<i32>,
}

#[derive(Source, Debug)]
#[source(table = "players_with_a_name_that_is_as_long_as_every_engine_allows_it_x")]
struct Player {
    #[source(key)]
    id: i32,
    #[source(references = Team)]
    team: String,
    #[source(references = Player)]
    mentor: Option<i32>,
}

fn tables_are_created_in_dependency_order_and_only_once(t: &Fixture) -> Outcome {
    let db = &t.db;
    refused(db.create_table::<Post>(), ErrorKind::Schema, &["Post.user_id", "`User`"]);
    assert!(!db.table_exists::<Post>()?);
    db.create_tables(&schema![Post, User, Post])?;
    User::insert(db, &user("ada", 1))?;
    db.create_tables(&schema![Post, User].merge(&schema![Item]))?;
    assert_eq!((User::count(db)?, db.table_exists::<Item>()?), (1, true));
    Ok(())
}

fn tables_in_a_cycle_are_created_enforced_and_dropped(t: &Fixture) -> Outcome {
    let db = t.with(schema![Player, Team]);
    refused(
        Team::insert(db, &Team { name: "red".into(), captain: Some(1) }),
        ErrorKind::ForeignKeyViolation,
        &["Team.captain"],
    );
    refused(
        Player::insert(db, &Player { id: 1, team: "red".into(), mentor: None }),
        ErrorKind::ForeignKeyViolation,
        &["team"],
    );
    Team::insert(db, &Team { name: "red".into(), captain: None })?;
    Player::insert(db, &Player { id: 1, team: "red".into(), mentor: Some(1) })?;
    Team::update(db, &Team { name: "red".into(), captain: Some(1) })?;
    db.drop_tables(&schema![Team, Player])?;
    db.drop_tables(&schema![Team, Player])?;
    assert_eq!((db.table_exists::<Team>()?, db.table_exists::<Player>()?), (false, false));
    Ok(())
}

fn a_failed_creation_leaves_no_table(t: &Fixture) -> Outcome {
    #[derive(Source)]
    struct Broken {
        #[source(sql_type = "NO (SUCH) TYPE")]
        value: i32,
    }
    #[derive(Source)]
    #[source(table = "item")]
    struct Twin {
        id: i64,
    }
    refused(t.db.create_tables(&schema![User, Post, Broken]), ErrorKind::InvalidQuery, &["Broken"]);
    refused(t.db.create_tables(&schema![User, Item, Twin]), ErrorKind::Schema, &["Twin", "`Item`"]);
    assert!(!t.db.table_exists::<User>()?);
    Ok(())
}

fn dropping_and_truncating_never_cascade(t: &Fixture) -> Outcome {
    let db = t.with(schema![User, Post]);
    User::insert(db, &user("ada", 1))?;
    let post = NewPost { user_id: 1, price: Decimal::ONE };
    Post::insert(db, &post)?;
    refused(db.drop_table::<User>(), ErrorKind::ForeignKeyViolation, &["`post`", "drop_tables"]);
    refused(db.truncate_table::<User>(), ErrorKind::ForeignKeyViolation, &["`post`"]);
    assert_eq!((User::count(db)?, Post::count(db)?), (1, 1));
    db.truncate_table::<Post>()?;
    db.truncate_table::<User>()?;
    refused(Post::insert(db, &post), ErrorKind::ForeignKeyViolation, &[]);
    assert_eq!(User::insert(db, &user("bob", 1))?, 1);
    refused(db.truncate_table::<Item>(), ErrorKind::Schema, &["Item"]);
    Ok(())
}

fn a_table_like_another_has_its_indexes_and_no_rows(t: &Fixture) -> Outcome {
    let db = t.with(schema![User]);
    User::insert(db, &user("ada", 1))?;
    db.create_table_like::<User>("users_2030")?;
    let insert = || db.execute("INSERT INTO users_2030 (email, full_name) VALUES ('ada@example.com', 'a')", ());
    assert_eq!(insert()?, 1);
    refused(insert(), ErrorKind::UniqueViolation, &[]);
    for (name, word) in [("", "empty"), (&"x".repeat(65), "64"), ("a ", "space"), ("a\0b", "NUL")] {
        refused(db.create_table_like::<User>(name), ErrorKind::Schema, &[word]);
    }
    Ok(())
}

fn a_backup_replaces_only_a_backup_and_only_when_it_is_whole(t: &Fixture) -> Outcome {
    let db = t.with(schema![Item, User]);
    let backup = || db.fetch::<Item>("SELECT * FROM item_backup ORDER BY id", ());
    Item::insert(db, &item(1))?;
    assert_eq!(db.backup_table::<Item>("item_backup")?, 1);
    Item::insert(db, &item(2))?;
    db.execute("ALTER TABLE item ADD COLUMN unknown INTEGER DEFAULT 7", ())?;
    assert_eq!((db.backup_table::<Item>("item_backup")?, backup()?), (2, items([1, 2])));
    assert_eq!(db.fetch::<i32>("SELECT unknown FROM item_backup", ())?, [7, 7]);
    for taken in ["users", "item"] {
        refused(db.backup_table::<Item>(taken), ErrorKind::Schema, &["not a backup"]);
    }
    db.execute("ALTER TABLE item RENAME TO moved", ())?;
    refused(db.backup_table::<Item>("item_backup"), ErrorKind::Schema, &["no table `item`"]);
    // Reading this view overflows at its second row, in the middle of the copy.
    db.execute("CREATE VIEW item AS SELECT ABS(-9223372036854775806 - id) AS id, text FROM moved", ())?;
    assert!(db.backup_table::<Item>("item_backup").is_err());
    assert_eq!(backup()?, items([1, 2]));
    Ok(())
}

on_every_backend!(
    tables_are_created_in_dependency_order_and_only_once,
    tables_in_a_cycle_are_created_enforced_and_dropped,
    a_failed_creation_leaves_no_table,
    dropping_and_truncating_never_cascade,
    a_table_like_another_has_its_indexes_and_no_rows,
    a_backup_replaces_only_a_backup_and_only_when_it_is_whole,
);
