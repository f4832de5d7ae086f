//! Columns and rights that were set up without Rowsmith.

use rowsmith::prelude::*;
use rowsmith_tests::Fixture;

use crate::Outcome;

#[derive(Source, Debug, Clone, PartialEq)]
struct Offer {
    #[source(key)]
    id: i64,
    ends: NaiveDateTime,
    closes: NaiveTime,
}

fn a_fraction_that_a_column_cannot_hold_is_cut_off(t: &Fixture) -> Outcome {
    let db = &t.db;
    let seconds = t.pick("", "DATETIME", "TIMESTAMP(0)");
    db.execute_script(&format!(
        "CREATE TABLE offer (id BIGINT PRIMARY KEY, ends {seconds} NOT NULL, closes TIME(2) NOT NULL)"
    ))?;
    let ends: NaiveDateTime = "2031-12-31T23:59:59.999999".parse()?;
    let closes = ends.time();
    let late = |id: i64| Offer { id, ends, closes };
    let early = |id: i64| Offer { id, ends: NaiveDateTime::default(), closes: NaiveTime::default() };

    Offer::insert(db, &late(1))?;
    Offer::insert_many(db, &[early(2), early(3), early(4), early(5), late(6)])?;
    Offer::update(db, &late(2))?;
    Offer::upsert(db, &late(3))?;
    Offer::update_where(Offer::ID.eq(4)).set(Offer::ENDS, ends).set(Offer::CLOSES, closes).run(db)?;
    sql!("UPDATE Offer SET ends = coalesce(:ends, ends), closes = :closes WHERE id = 5").run(db)?;
    sql!("INSERT INTO Offer (id, ends, closes) VALUES (7, :ends, :closes)").run(db)?;
    // Enough for PostgreSQL's COPY.
    Offer::insert_many(db, &Vec::from_iter((8..=300).map(late)))?;

    let cut = Offer { id: 0, ends: "2031-12-31T23:59:59".parse()?, closes: "23:59:59.99".parse()? };
    assert_eq!(Offer::all(db)?, Vec::from_iter((1..=300).map(|id| Offer { id, ..cut })));
    Ok(())
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Member {
    #[source(key, auto)]
    id: i64,
    #[source(nocase, size = 80)]
    email: String,
}

fn member(email: &str) -> NewMember {
    NewMember { email: email.to_owned() }
}

fn the_right_to_insert_is_enough_where_no_key_comes_back(t: &Fixture) -> Outcome {
    let owner = t.with(schema![Member]);
    let db = t.as_account("INSERT", "member")?;
    Member::insert_many(&db, &[member("one")])?;
    Member::insert_many(&db, &vec![member("many"); 300])?;
    sql!("INSERT INTO Member (email) VALUES ('checked')").run(&db)?;
    assert_eq!(Member::count(owner)?, 302);
    Ok(())
}

on_servers!(a_fraction_that_a_column_cannot_hold_is_cut_off, the_right_to_insert_is_enough_where_no_key_comes_back);

mod on_postgres {
    use super::*;

    fn nocase_needs_no_right_outside_the_schema_of_its_table(t: &Fixture) -> Outcome {
        let db = t.as_account("SELECT", "*")?;
        t.db.execute_script(&format!("CREATE SCHEMA club AUTHORIZATION {}", t.database.as_deref().unwrap()))?;
        let club = db.with_database("club")?;
        club.sync(&schema![Member])?;
        Member::insert(&club, &member("Kim@Example.org"))?;
        assert_eq!(Member::query().filter(Member::EMAIL.eq("kim@example.ORG")).count(&club)?, 1);
        assert_eq!(sql!("SELECT id FROM Member WHERE email = upper(email)").all(&club)?.len(), 1);
        Ok(())
    }

    fn citext_ignores_case_in_any_list_and_beside_any_text(t: &Fixture) -> Outcome {
        let db = &t.db;
        db.execute_script(
            "CREATE EXTENSION citext; CREATE TABLE member (id BIGSERIAL PRIMARY KEY, email citext NOT NULL)",
        )?;
        Member::insert(db, &member("Kim@Example.org"))?;
        for length in [2, 2000, 70_000] {
            let mut list: Vec<String> = (1..length).map(|number| number.to_string()).collect();
            list.push("KIM@example.org".to_owned());
            assert_eq!(sql!("SELECT id FROM Member WHERE email IN :list").all(db)?.len(), 1, "of {length}");
            assert_eq!(Member::query().filter(Member::EMAIL.is_in(list)).count(db)?, 1, "of {length}");
        }
        assert_eq!(
            sql!("SELECT id FROM Member WHERE email = lower(:name) || '@example.org'", name = "KIM").all(db)?.len(),
            1
        );
        Ok(())
    }

    fn a_serial_key_is_widened_with_its_sequence(t: &Fixture) -> Outcome {
        let db = &t.db;
        db.execute_script(
            "CREATE TABLE member (id SERIAL PRIMARY KEY, email TEXT); SELECT setval('member_id_seq', 2147483647)",
        )?;
        db.sync(&schema![Member])?;
        assert_eq!(Member::insert(db, &member("next"))?, 1 << 31);
        Ok(())
    }

    on_postgres!(
        a_serial_key_is_widened_with_its_sequence,
        nocase_needs_no_right_outside_the_schema_of_its_table,
        citext_ignores_case_in_any_list_and_beside_any_text
    );
}

mod on_mysql {
    use super::*;

    #[derive(Source, Debug, Clone, PartialEq)]
    struct Word {
        #[source(key)]
        id: i64,
        text: String,
    }

    fn a_list_of_any_length_compares_by_the_columns_collation(t: &Fixture) -> Outcome {
        for set in ["utf8mb4", "utf8mb3", "latin1"] {
            t.db.execute_script(&format!(
                "DROP TABLE IF EXISTS word;
                 CREATE TABLE word (id BIGINT PRIMARY KEY, text VARCHAR(9) COLLATE {set}_general_ci NOT NULL);
                 INSERT INTO word VALUES (1, 'été'), (2, 'other'), (3, '?')"
            ))?;
            let db = &t.reopen();
            for length in [2, 2000, 70_000] {
                let mut list: Vec<String> = (1..length).map(|number| number.to_string()).collect();
                list.push("ÉTÉ".to_owned());
                let listed = Word::TEXT.is_in(list.clone());
                assert_eq!(Word::query().filter(listed.clone()).stream(&t.reopen())?.count(), 1, "{length} in {set}");
                assert_eq!(Word::query().filter(listed.clone()).count(&t.reopen())?, 1, "{length} in {set}");
                assert_eq!(Word::update_where(listed).increment(Word::ID, 0).run(&t.reopen())?, 1, "{length} in {set}");
                assert_eq!(sql!("SELECT id FROM Word WHERE text NOT IN :list").all(db)?.len(), 2, "{length} in {set}");
            }
            // What the column cannot hold must not be taken for a question mark.
            let list = vec!["😀"; 2000];
            assert!(sql!("SELECT id FROM Word WHERE text IN :list").all(db)?.is_empty(), "in {set}");
        }
        Ok(())
    }

    fn pages_by_an_enum_leave_no_gaps(t: &Fixture) -> Outcome {
        let db = &t.db;
        db.execute_script(
            "CREATE TABLE word (id BIGINT PRIMARY KEY, text ENUM('low', 'mid', 'high') NOT NULL);
             INSERT INTO word VALUES (1, 'high'), (2, 'low'), (3, 'mid'), (4, 'low')",
        )?;
        for (order, expected) in [(Word::TEXT.asc(), [2, 4, 3, 1]), (Word::TEXT.desc(), [1, 3, 4, 2])] {
            let query = Word::query().order_by(order).limit(1);
            let next = |last: &Word| query.clone().after(last).first(db).unwrap();
            assert_eq!(Vec::from_iter(std::iter::successors(query.first(db)?, next).map(|word| word.id)), expected);
        }
        Ok(())
    }

    fn a_stored_function_can_be_called(t: &Fixture) -> Outcome {
        t.db.execute_script("CREATE FUNCTION twice(n INT) RETURNS INT DETERMINISTIC RETURN 2 * n")?;
        assert_eq!(t.db.call::<i32>("twice", (21,))?, [42]);
        Ok(())
    }

    fn a_role_does_not_reach_the_next_caller(t: &Fixture) -> Outcome {
        let name = t.database.as_deref().unwrap();
        t.with(schema![Word, Member]);
        t.add_account(name, "x", "SELECT", "member")?;
        t.db.execute_script(&format!("CREATE ROLE r{name}; GRANT SELECT ON word TO r{name}; GRANT r{name} TO {name}"))?;
        let db = Db::builder(&t.url).user(name).password("x").max_connections(1).open()?;
        db.transaction(|tx| tx.execute(&format!("SET ROLE r{name}"), ()).and_then(|_| Word::count(tx)))?;
        rowsmith_tests::refused(Word::count(&db), ErrorKind::PermissionDenied, &[]);
        Ok(())
    }

    on_mysql_and_mariadb!(
        a_list_of_any_length_compares_by_the_columns_collation,
        pages_by_an_enum_leave_no_gaps,
        a_stored_function_can_be_called,
        a_role_does_not_reach_the_next_caller,
    );
}
