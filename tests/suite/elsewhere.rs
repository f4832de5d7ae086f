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

    on_postgres!(
        nocase_needs_no_right_outside_the_schema_of_its_table,
        citext_ignores_case_in_any_list_and_beside_any_text
    );
}
