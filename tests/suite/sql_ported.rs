//! `sql!` over the database's own names, in the spellings of every engine, on tables that Rowsmith did not make.

use rowsmith::prelude::*;
use rowsmith_tests::models::decimal;
use rowsmith_tests::refused;

use super::handles::{Db, Fixture};
use crate::Outcome;

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "members")]
struct Member {
    #[source(key, auto)]
    id: i64,
    #[source(col = "full_name", size = 40, unique)]
    name: String,
    age: Option<i32>,
    #[source(default = 0)]
    visits: i32,
}

#[derive(Source, Debug, Clone, PartialEq)]
#[source(table = "tasks")]
struct Task {
    #[source(key, auto)]
    task_id: i64,
    #[source(references = Member)]
    member_id: Option<i64>,
    #[source(size = 40)]
    title: String,
    #[source(default = false)]
    done: bool,
    due: NaiveDateTime,
}

rowsmith::tables! { App: Member, Task }
rowsmith::tables! { Pg for postgres: Member, Task }

fn filled(t: &Fixture) -> rowsmith::Result<&Db> {
    let key = t.pick("INTEGER PRIMARY KEY", "BIGINT PRIMARY KEY AUTO_INCREMENT", "BIGSERIAL PRIMARY KEY");
    let moment = t.pick("DATETIME", "DATETIME(6)", "TIMESTAMP");
    for statement in [
        format!(
            "CREATE TABLE members (id {key}, full_name VARCHAR(40) NOT NULL UNIQUE, age INT, visits INT NOT NULL DEFAULT 0)"
        ),
        format!(
            "CREATE TABLE tasks (task_id {key}, member_id BIGINT, title VARCHAR(40) NOT NULL, \
             done BOOLEAN NOT NULL DEFAULT FALSE, due {moment} NOT NULL, FOREIGN KEY (member_id) REFERENCES members (id))"
        ),
    ] {
        t.db.execute(&statement, ())?;
    }
    let db = t.with(schema![]);
    sql!(in App, "INSERT INTO members (full_name, age) VALUES ('Ada', 36), ('Bob', NULL), ('Cy', 20)").run(db)?;
    sql!(in App, "INSERT INTO tasks (member_id, title, done, due) VALUES (1, 'plan', TRUE, '2024-01-31 10:30:15'),
                  (1, 'build', FALSE, '2024-02-29 23:00:00'), (NULL, 'rest', FALSE, '2024-05-15 00:00:00')")
    .run(db)?;
    Ok(db)
}

fn names(db: &Db) -> rowsmith::Result<Vec<(String, i32)>> {
    sql!(in App, (String, i32), "SELECT full_name, visits FROM members ORDER BY full_name").all(db)
}

fn pairs<T: Clone>(rows: &[(&str, T)]) -> Vec<(String, T)> {
    rows.iter().map(|(name, value)| (name.to_string(), value.clone())).collect()
}

fn columns_are_found_and_parameters_go_by_position(t: &Fixture) -> Outcome {
    let db = filled(t)?;
    let row = sql!(in App, r#"SELECT "full_name", `title` FROM members JOIN tasks ON member_id = members.id
                              WHERE age > $2 AND done = $1"#, false, 18)
    .one(db)?;
    assert_eq!((row.full_name.as_str(), row.title.as_str()), ("Ada", "build"));
    assert_eq!(sql!(in App, "SELECT id FROM members WHERE age BETWEEN ? AND ?", 18, 30).one(db)?.id, 3);
    assert_eq!(sql!(in App, "SELECT id FROM members WHERE age == ?1 + ?1", 18).one(db)?.id, 1);
    let row = sql!(in App, r#"SELECT max(age) AS "oldest!", count() AS "all?", min(id) AS "first!: i64" FROM members"#)
        .one(db)?;
    assert_eq!((row.oldest, row.all, row.first), (36, Some(3), 1));
    let claimed = sql!(in App, r#"SELECT age AS "age!" FROM members WHERE id = 2"#).one(db);
    assert!(claimed.is_err_and(|error| error.to_string().contains("NULL")));
    let ids = vec![1_i64, 3, 9];
    assert_eq!(sql!(in App, (i64,), "SELECT count(*) FROM members WHERE id = ANY($1)", &ids).one(db)?, (2,));
    assert_eq!(sql!(in App, (i64,), "SELECT id FROM members WHERE id <> ALL($1)", &ids).one(db)?, (2,));
    let busy = sql!(in App, "SELECT full_name FROM members WHERE EXISTS (SELECT * FROM tasks WHERE member_id = id)");
    assert_eq!(busy.one(db)?.full_name, "Ada");
    Ok(())
}

fn writes_return_their_rows(t: &Fixture) -> Outcome {
    let db = filled(t)?;
    let new = sql!(in App, "INSERT INTO members (full_name) VALUES ($1), ('Eve') RETURNING id, full_name, visits + 1 AS next", "Di");
    let rows: Vec<_> = new.all(db)?.into_iter().map(|row| (row.id, row.full_name, row.next)).collect();
    assert_eq!(rows, [(4, "Di".to_owned(), 1), (5, "Eve".to_owned(), 1)]);
    let older = sql!(in App, Member, "UPDATE members SET age = age + 1 WHERE age = $1 RETURNING *", 20).one(db)?;
    assert_eq!(older, Member { id: 3, name: "Cy".into(), age: Some(21), visits: 0 });
    let mut gone = sql!(in App, (String,), "DELETE FROM members WHERE id > 3 RETURNING full_name").all(db)?;
    gone.sort();
    assert_eq!(gone, [("Di".to_owned(),), ("Eve".to_owned(),)]);
    assert!(sql!(in App, "DELETE FROM members WHERE id > 3 RETURNING id").first(db)?.is_none());
    // Taking one row does not cut the write short.
    assert!(sql!(in App, "UPDATE members SET visits = 7 WHERE TRUE RETURNING id").first(db)?.is_some());
    assert_eq!(sql!(in App, "INSERT INTO members VALUES (9, 'Flo', NULL, 2)").run(db)?, 1);
    let nameless = sql!(in App, "INSERT INTO members (full_name) VALUES ($1)", None::<String>);
    assert!(nameless.run(db).is_err_and(|error| error.fields() == ["name"]));
    assert_eq!(names(db)?, pairs(&[("Ada", 7), ("Bob", 7), ("Cy", 7), ("Flo", 2)]));
    Ok(())
}

fn a_clash_is_settled_in_any_spelling(t: &Fixture) -> Outcome {
    let db = filled(t)?;
    for (skip, written) in [
        (sql!(in App, "INSERT INTO members (full_name) VALUES ('Ada') ON CONFLICT DO NOTHING"), 0),
        (sql!(in App, "INSERT INTO members (full_name) VALUES ('Ada'), ('Di') ON CONFLICT (full_name) DO NOTHING"), 1),
        (sql!(in App, "INSERT IGNORE INTO members (full_name) VALUES ('Di')"), 0),
        (sql!(in App, "INSERT OR IGNORE INTO members (id, full_name) VALUES (1, 'Zed')"), 0),
        (
            sql!(in App, "INSERT INTO members (full_name, visits) VALUES ('Ada', 2)
                       ON CONFLICT (full_name) DO UPDATE SET visits = members.visits + excluded.visits"),
            1,
        ),
        (
            sql!(in App, "INSERT INTO members (full_name, visits) VALUES ('Ada', 3), ('Eve', 3)
                       ON DUPLICATE KEY UPDATE visits = visits + VALUES(visits)"),
            2,
        ),
        (
            sql!(in App, "INSERT INTO members (full_name) VALUES ('Bob')
                       ON CONFLICT (full_name) DO UPDATE SET visits = 9 WHERE members.age > 0"),
            0,
        ),
        (sql!(in App, "REPLACE INTO members (id, full_name, visits) VALUES (3, 'Cyd', 4)"), 1),
    ] {
        assert_eq!(skip.run(db)?, written, "{}", skip.to_sql(db)?);
    }
    let again = sql!(in App, (i64, i32), "INSERT INTO members (full_name) VALUES ('Bob')
                      ON CONFLICT (full_name) DO UPDATE SET visits = members.visits + 1 RETURNING id, visits");
    assert_eq!(again.one(db)?, (2, 1));
    assert_eq!(
        sql!(in App, "INSERT INTO members (full_name) VALUES ('Bob') ON CONFLICT DO NOTHING RETURNING id")
            .all(db)?
            .len(),
        0
    );
    // Only the named index is meant, and no other error is ignored.
    for other_index in [
        sql!(in App, "INSERT INTO members (id, full_name) VALUES (1, 'New') ON CONFLICT (full_name) DO NOTHING"),
        sql!(in App, "INSERT INTO members (id, full_name) VALUES (1, 'New') ON CONFLICT (full_name) DO UPDATE SET visits = 99"),
    ] {
        refused(other_index.run(db), ErrorKind::UniqueViolation, &[]);
    }
    let orphan = sql!(in App, "INSERT IGNORE INTO tasks (member_id, title, due) VALUES (77, 'x', now())");
    refused(orphan.run(db), ErrorKind::ForeignKeyViolation, &[]);
    assert_eq!(names(db)?, pairs(&[("Ada", 5), ("Bob", 1), ("Cyd", 4), ("Di", 0), ("Eve", 3)]));
    assert_eq!(Member::get(db, 3)?.map(|member| member.age), Some(None));
    Ok(())
}

fn joins_and_sets_keep_the_rows_they_should(t: &Fixture) -> Outcome {
    let db = filled(t)?;
    let full = sql!(in App, (Option<i64>, Option<i64>), "SELECT id, task_id FROM members FULL JOIN tasks ON member_id = id ORDER BY 1, 2");
    assert_eq!(
        full.all(db)?,
        [(None, Some(3)), (Some(1), Some(1)), (Some(1), Some(2)), (Some(2), None), (Some(3), None)]
    );
    let right = sql!(in App, (Option<i64>, i64), "SELECT id, task_id FROM members RIGHT JOIN tasks ON member_id = id ORDER BY 2");
    assert_eq!(right.all(db)?, [(Some(1), 1), (Some(1), 2), (None, 3)]);
    let using = sql!(in App, (i64, i64), "SELECT id, n FROM members
        JOIN (SELECT member_id, count(*) FROM tasks GROUP BY member_id) AS busy (id, n) USING (id)");
    assert_eq!(using.all(db)?, [(1, 2)]);
    let idle = sql!(in App, "SELECT id FROM members EXCEPT SELECT member_id FROM tasks ORDER BY 1").all(db)?;
    assert_eq!(idle.iter().map(|row| row.id).collect::<Vec<_>>(), [Some(2), Some(3)]);
    assert_eq!(sql!(in App, "SELECT id FROM members INTERSECT SELECT member_id FROM tasks").all(db)?.len(), 1);
    let after = sql!(in App, (i64,), "SELECT task_id FROM tasks WHERE (done, task_id) > ($1, $2) ORDER BY 1", false, 2);
    assert_eq!(after.all(db)?, [(1,), (3,)]);

    assert_eq!(
        sql!(in App, "UPDATE tasks SET title = full_name FROM members WHERE member_id = id AND NOT done").run(db)?,
        1
    );
    assert_eq!(sql!(in App, "DELETE FROM tasks USING members WHERE member_id = id AND done").run(db)?, 1);
    assert_eq!(sql!(in App, "DELETE FROM tasks WHERE TRUE ORDER BY due DESC LIMIT 1").run(db)?, 1);
    assert_eq!(sql!(in App, (i64, String), "SELECT task_id, title FROM tasks").all(db)?, [(2, "Ada".to_owned())]);
    Ok(())
}

fn functions_give_the_same_answers(t: &Fixture) -> Outcome {
    let db = filled(t)?;
    let day = |text: &str| text.parse::<NaiveDateTime>().unwrap();
    let row = sql!(in App, "SELECT date_trunc('month', due) AS month, date_trunc('week', due) AS week, due + INTERVAL '1 day' AS next,
        due + INTERVAL '3' MONTH AS later, due - date_trunc('day', due) AS since, due::date AS day FROM tasks WHERE task_id = 1").one(db)?;
    assert_eq!(
        [row.month, row.week, row.next, row.later],
        ["2024-01-01T00:00:00", "2024-01-29T00:00:00", "2024-02-01T10:30:15", "2024-04-30T10:30:15"].map(day)
    );
    assert_eq!((row.since.num_seconds(), row.day.to_string().as_str()), (37_815, "2024-01-31"));
    let row = sql!(in App, "SELECT 6 & 3 AS a, 6 | 3 AS b, ~id AS c, -8 >> 1 AS d, round(1250, -2) AS e, trunc(-2.75, 1) AS f,
        power(2, 10) AS g, sqrt(-1) AS h, '12'::int + 1 AS i, substring(full_name FROM 2 FOR 1) AS j, full_name ILIKE 'a%' AS k,
        age IS DISTINCT FROM NULL AS l, random() < 1 AS m FROM members WHERE id = 1").one(db)?;
    assert_eq!((row.a, row.b, row.c, row.d, row.e, row.f), (2, 7, -2, -4, 1300, decimal("-2.7")));
    assert_eq!((row.g, row.h, row.i, row.j.as_str(), row.k, row.l, row.m), (1024.0, None, 13, "d", true, true, true));
    refused(sql!(in App, "SELECT full_name::int AS n FROM members").all(db), ErrorKind::InvalidValue, &[]);
    let row = sql!(in App, "SELECT bool_or(done) AS a, bool_and(done) AS b, count(*) FILTER (WHERE done IS NOT TRUE) AS open,
        group_concat(title ORDER BY due) AS titles, array_agg(task_id ORDER BY due DESC) AS ids FROM tasks WHERE member_id = 1 GROUP BY member_id").one(db)?;
    assert_eq!((row.a, row.b, row.open, row.titles.as_str(), row.ids), (true, false, 1, "plan,build", vec![2, 1]));
    let row = sql!(in App, r#"SELECT json_build_object('name', full_name, 'tags', json_array(id, NULL)) AS whole,
        '{"a": [1, "two"]}'::jsonb -> 'a' ->> 1 AS part FROM members WHERE id = 1"#)
    .one(db)?;
    assert_eq!((row.whole, row.part.as_deref()), (serde_json::json!({"name": "Ada", "tags": [1, null]}), Some("two")));
    let row = sql!(in App, "SELECT json_agg(age ORDER BY id) AS ages FROM members").one(db)?;
    assert_eq!(row.ages, Some(serde_json::json!([36, null, 20])));
    Ok(())
}

fn a_value_is_not_cut_to_fit_the_column_that_it_is_sought_in(t: &Fixture) -> Outcome {
    #[derive(Source)]
    struct Narrow {
        #[source(key)]
        id: i64,
        #[source(index)]
        tiny: Option<i8>,
        #[source(index)]
        count: Option<u64>,
        #[source(index, precision = 8, scale = 1)]
        rate: Option<Decimal>,
        #[source(index, size = 2)]
        code: Option<String>,
    }
    #[derive(Source)]
    struct Wide {
        #[source(key)]
        long: i64,
        #[source(precision = 8, scale = 2)]
        price: Decimal,
        #[source(size = 9)]
        word: String,
    }
    let db = t.with(schema![Narrow, Wide]);
    sql!("INSERT INTO Narrow VALUES (1, -128, 0, 0, 'ab'), (2, NULL, NULL, NULL, NULL), (3, 5, 5, 5, 'x')").run(db)?;
    sql!("INSERT INTO Wide VALUES (-300, 0.01, 'abc'), (7, 7, 'q')").run(db)?;
    let found = sql!("SELECT long IN (SELECT tiny FROM Narrow) AS a, long IN (SELECT count FROM Narrow) AS b,
        price IN (SELECT tiny FROM Narrow) AS c, price IN (SELECT rate FROM Narrow) AS d, word IN (SELECT code FROM Narrow) AS e FROM Wide");
    assert_eq!(
        found.all(db)?.iter().map(|row| [row.a, row.b, row.c, row.d, row.e]).collect::<Vec<_>>(),
        [[None; 5]; 2]
    );
    let words = || Wide::WORD.in_query(Narrow::query().select(Narrow::CODE));
    let prices = || Wide::PRICE.in_query(Narrow::query().select(Narrow::RATE));
    assert_eq!(Wide::query().filter(words().or(prices())).count(db)?, 0);
    assert_eq!(Wide::query().filter((!words()).and(!prices())).count(db)?, 2);
    Ok(())
}

fn an_absent_filter_leaves_the_statement(t: &Fixture) -> Outcome {
    let db = filled(t)?;
    for (name, rows) in [(None, 2), (Some("Ada"), 2), (Some("Bob"), 0)] {
        let query = sql!(in App, "SELECT title, count(*) OVER () AS total FROM tasks JOIN members ON id = member_id
                                  WHERE ($1 IS NULL OR full_name = $1) ORDER BY due LIMIT 5", name);
        let text = query.to_sql(db)?;
        assert_eq!((text.contains("full_name"), text.contains(" OR ")), (name.is_some(), false), "{text}");
        assert_eq!(query.all(db)?.iter().map(|row| row.total).collect::<Vec<_>>(), vec![2; rows]);
    }
    Ok(())
}

fn a_queue_hands_out_each_task_once(t: &Fixture) -> Outcome {
    let db = filled(t)?;
    let take = sql!(in App, "UPDATE tasks SET done = TRUE WHERE task_id = (
        SELECT task_id FROM tasks WHERE NOT done ORDER BY due LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING title");
    let titles = [take.first(db)?, take.first(db)?, take.first(db)?].map(|row| row.map(|row| row.title));
    assert_eq!(titles, [Some("build".to_owned()), Some("rest".to_owned()), None]);
    Ok(())
}

fn what_only_postgres_has_runs_only_there(t: &Fixture) -> Outcome {
    let db = filled(t)?;
    let latest = sql!(in Pg, (String,), "SELECT DISTINCT ON (member_id) title FROM tasks ORDER BY member_id, due DESC");
    if !t.is_postgres() {
        refused(latest.all(db), ErrorKind::InvalidQuery, &["another engine"]);
        return Ok(());
    }
    assert_eq!(latest.all(db)?, [("rest".to_owned(),), ("build".to_owned(),)]);
    let first = sql!(in Pg, (i64, String), "SELECT id, next.title FROM members,
        LATERAL (SELECT title FROM tasks WHERE member_id = id ORDER BY due LIMIT 1) next");
    assert_eq!(first.all(db)?, [(1, "plan".to_owned())]);
    let (new, visits) = (vec!["Di".to_owned(), "Eve".to_owned()], vec![4, 5]);
    let insert = sql!(in Pg, "INSERT INTO members (full_name, visits) SELECT name, n FROM unnest($1::text[], $2::int[]) AS u (name, n)", &new, &visits);
    assert_eq!(insert.run(db)?, 2);
    let removed = sql!(in Pg, (Option<i64>,), "WITH gone AS (DELETE FROM members WHERE id > 3 RETURNING visits) SELECT sum(visits) FROM gone");
    assert_eq!((removed.one(db)?, names(db)?.len()), ((Some(9),), 3));
    Ok(())
}

on_every_backend!(
    columns_are_found_and_parameters_go_by_position,
    writes_return_their_rows,
    a_clash_is_settled_in_any_spelling,
    joins_and_sets_keep_the_rows_they_should,
    functions_give_the_same_answers,
    a_value_is_not_cut_to_fit_the_column_that_it_is_sought_in,
    an_absent_filter_leaves_the_statement,
    a_queue_hands_out_each_task_once,
    what_only_postgres_has_runs_only_there,
);
