//! Defaults that are expressions or bytes, the engine's own stamps, and comments.

use rowsmith::prelude::*;
use rowsmith_tests::Fixture;

use super::converge;
use crate::Outcome;

version!(Bare {
    #[source(key)]
    id: i64
});

fn expressions_and_bytes_fill_other_programs_rows(t: &Fixture) -> Outcome {
    version!(Filled {
        #[source(key)] id: i64,
        #[source(default(sql = "ABS(-2) * 3"))] size: i32,
        #[source(size = 4, default = b"\0\xff'")] mark: Vec<u8>,
        #[source(unique, size = 40)]
        #[source(default(postgres = "md5(random()::text)", mysql = "UUID()", sqlite = "hex(randomblob(16))"))]
        token: String,
    });
    version!(Changed {
        #[source(key)]
        id: i64,
        #[source(default(sql = "CASE WHEN 2 BETWEEN 1 AND 3 THEN 7 END"))]
        size: i32
    });
    let db = &t.db;
    converge(db, &schema![Filled])?;
    Bare::insert_many(db, &[Bare { id: 1 }, Bare { id: 2 }])?;
    converge(db, &schema![Changed])?;
    Bare::insert(db, &Bare { id: 3 })?;
    let rows = Filled::all(db)?;
    assert_eq!(rows.iter().map(|row| row.size).collect::<Vec<_>>(), [6, 6, 7]);
    assert!(rows[0].mark == b"\0\xff'" && rows[0].token.len() >= 32);
    Ok(())
}

fn a_column_with_an_expression_is_added_to_rows(t: &Fixture) -> Outcome {
    version!(Sized {
        #[source(key)]
        id: i64,
        #[source(default(sql = "ABS(-2) * 3"))]
        size: i32
    });
    let db = t.with(schema![Bare]);
    Bare::insert(db, &Bare { id: 1 })?;
    converge(db, &schema![Sized])?;
    assert_eq!(Sized::all(db)?, [Sized { id: 1, size: 6 }]);
    Ok(())
}

fn doc_comments_become_the_databases(t: &Fixture) -> Outcome {
    version!(
        /// It's a \ table.
        #[source(comments)]
        Told {
            /// The number 🙂,
            /// on two lines.
            #[source(key)] id: i64,
            /// Twice.
            #[source(generated = "id * 2")] twice: Option<i64>,
        }
    );
    let comments = |db: &Db| {
        let mysql = "SELECT TABLE_COMMENT FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = 't' \
                     UNION ALL SELECT COLUMN_COMMENT FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = 't'";
        let postgres = "SELECT description FROM pg_description WHERE objoid = 't'::regclass";
        let mut all = db.fetch::<String>(t.pick("SELECT '' WHERE 0", mysql, postgres), ()).unwrap();
        all.sort();
        all.concat().replace('🙂', "?")
    };
    let wanted = if t.is_sqlite() { "" } else { "It's a \\ table.The number ?,\non two lines.Twice." };
    t.db.create_table::<Bare>()?;
    converge(&t.db, &schema![Told])?;
    assert_eq!(comments(&t.db), wanted);
    t.db.drop_table::<Bare>()?;
    converge(&t.db, &schema![Told])?;
    assert!(converge(&t.db, &schema![Bare])?.is_empty());
    assert_eq!(comments(&t.db), wanted);
    Ok(())
}

on_every_backend!(
    expressions_and_bytes_fill_other_programs_rows,
    a_column_with_an_expression_is_added_to_rows,
    doc_comments_become_the_databases,
);

mod of_mysql {
    use super::*;

    fn the_engine_stamps_other_programs_updates(t: &Fixture) -> Outcome {
        version!(Quiet { #[source(key)] id: i64, #[source(updated_at)] at: DateTime<Utc> });
        version!(Stamped { #[source(key)] id: i64, #[source(updated_at, on_update = now)] at: DateTime<Utc> });
        let db = t.with(schema![Quiet]);
        converge(db, &schema![Stamped])?;
        Stamped::insert(db, &Stamped { id: 1, at: DateTime::UNIX_EPOCH })?;
        db.execute("UPDATE t SET id = 2", ())?;
        assert!(Stamped::all(db)?[0].at > DateTime::UNIX_EPOCH);
        Ok(())
    }

    on_mysql_and_mariadb!(the_engine_stamps_other_programs_updates);
}
