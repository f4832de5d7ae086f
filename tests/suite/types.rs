//! Lists, addresses, durations and native enums.

use std::net::IpAddr;
use std::time::Duration;

use rowsmith::prelude::*;
use rowsmith::{Array, FromRow, Patch};
use rowsmith_tests::{Fixture, refused};

use crate::Outcome;

#[derive(Column, Debug, Clone, Copy, PartialEq)]
#[column(native, rename_all = "snake_case")]
enum Level {
    Low,
    #[column(rename = "it's {0}")]
    Middle,
    High,
}

type Byte = u8;

#[derive(Source, Debug, Clone, PartialEq, Default)]
struct Lists {
    #[source(key)]
    id: i64,
    #[source(default = "[]")]
    tags: Vec<String>,
    counts: Option<Vec<Option<i16>>>,
    flags: Vec<bool>,
    ratios: Vec<f32>,
    prices: Vec<Decimal>,
    blobs: Vec<Vec<u8>>,
    ids: Vec<Uuid>,
    days: Vec<NaiveDate>,
    moments: Vec<DateTime<Utc>>,
    levels: Vec<Level>,
    hosts: Vec<IpAddr>,
    waits: Vec<Duration>,
    bytes: Vec<Byte>,
    #[source(encrypted = "lists.secrets")]
    secrets: Vec<String>,
}

fn full_lists() -> Lists {
    Lists {
        id: 1,
        tags: ["", "a b", "NULL", "\"q\\", "{x,y}", "ü\n🙂"].map(String::from).to_vec(),
        counts: Some(vec![Some(-1), None]),
        flags: vec![true, false],
        ratios: vec![0.1, 1e30],
        prices: vec![Decimal::MAX, Decimal::new(-15, 1)],
        blobs: vec![vec![], vec![0, 255]],
        ids: vec![Uuid::max()],
        days: vec![NaiveDate::from_ymd_opt(2030, 12, 31).unwrap()],
        moments: vec![DateTime::from_timestamp(1_700_000_000, 5000).unwrap()],
        levels: vec![Level::Middle, Level::Low],
        hosts: vec![[10, 0, 0, 1].into(), "::1".parse().unwrap()],
        waits: vec![Duration::from_millis(90_000_500)],
        bytes: vec![1, 2],
        secrets: vec!["hush".into()],
    }
}

fn with_keys(t: &Fixture, schema: &Schema) -> rowsmith::Result<()> {
    t.db.set_keyring(rowsmith::crypto::Keyring::generate()?);
    t.db.sync(schema)?;
    let plan = t.db.plan(schema)?;
    assert!(plan.is_empty() && plan.notes().is_empty(), "{plan}");
    Ok(())
}

fn a_list_of_any_column_type_comes_back_on_every_path(t: &Fixture) -> Outcome {
    #[derive(Patch)]
    #[patch(of = Lists)]
    struct Edit {
        tags: Option<Vec<String>>,
        counts: Option<Option<Vec<Option<i16>>>>,
    }
    #[derive(FromRow)]
    struct Tags {
        tags: Vec<String>,
    }
    let db = &t.db;
    with_keys(t, &schema![Lists])?;
    let full = full_lists();
    assert_eq!(Lists::create(db, &full)?, full);
    let many: Vec<Lists> = (2..2000).map(|id| Lists { id, tags: full.tags.clone(), ..Lists::default() }).collect();
    Lists::insert_many(db, &many)?;
    assert_eq!(Lists::query().order_by(Lists::ID.asc()).all(db)?[1..], many);
    assert_eq!(Lists::query().filter(Lists::BYTES.eq(vec![1, 2])).count(db)?, 1);
    db.check(&schema![Lists])?;

    let tags = vec!["x,".to_owned()];
    let patched = Lists::patch(db, 1, &Edit { tags: Some(tags.clone()), counts: Some(None) })?;
    assert_eq!((&patched.tags, patched.counts), (&tags, None));
    Lists::update_where(Lists::ID.eq(2)).set(Lists::TAGS, &tags).run(db)?;
    sql!("UPDATE Lists SET tags = :tags WHERE id = 3").run(db)?;
    db.execute("UPDATE lists SET tags = ? WHERE id = 4", (Array(tags.clone()),))?;
    assert_eq!(sql!("SELECT tags FROM Lists WHERE id = 3").one(db)?.tags, tags);
    assert_eq!(db.fetch::<Tags>("SELECT tags FROM lists WHERE id = 4", ())?[0].tags, tags);
    assert_eq!(db.fetch::<Array<bool>>("SELECT flags FROM lists WHERE id = 1", ())?, [Array(full.flags)]);
    Ok(())
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Visit {
    #[source(key)]
    host: IpAddr,
    #[source(index, default = 1.5)]
    took: Duration,
    drift: Option<chrono::TimeDelta>,
    #[source(default = Level::Middle)]
    level: Level,
}

fn visits() -> Vec<Visit> {
    let visit = |host: &str, micros: u64, level: Level| Visit {
        host: host.parse().unwrap(),
        took: Duration::from_micros(micros),
        drift: Some(-chrono::TimeDelta::microseconds(micros as i64)),
        level,
    };
    vec![
        visit("9.0.0.1", 0, Level::Low),
        visit("2001:db8::1", 9_000_001, Level::Middle),
        visit("10.0.0.1", 999_999_999_999_999_999, Level::High),
    ]
}

fn addresses_and_durations_are_found_and_ordered_alike(t: &Fixture) -> Outcome {
    let db = &t.db;
    with_keys(t, &schema![Visit])?;
    let all = visits();
    assert_eq!(Visit::create_many(db, &all)?, all);
    let Visit { host, took, .. } = all[1];
    assert_eq!(Visit::get(db, host)?.as_ref(), Some(&all[1]));
    assert_eq!(Visit::query().order_by(Visit::TOOK.asc()).all(db)?, all);
    assert_eq!(Visit::query().filter(Visit::TOOK.gt(took)).all(db)?, all[2..]);
    assert_eq!(Visit::query().max(db, Visit::TOOK)?, Some(all[2].took));
    assert_eq!(sql!("SELECT took FROM Visit WHERE host = :host AND took <= :took").one(db)?.took, took);
    for length in [2, 70_000] {
        let hosts: Vec<IpAddr> =
            (0..length).map(|number: u32| IpAddr::from(number.to_be_bytes())).chain([host]).collect();
        let waits: Vec<Duration> = (1..length).map(|number| Duration::from_secs(number.into())).chain([took]).collect();
        assert_eq!(Visit::query().filter(Visit::HOST.is_in(&hosts)).filter(Visit::TOOK.is_in(&waits)).count(db)?, 1);
        assert_eq!(sql!("SELECT host FROM Visit WHERE host IN :hosts AND took IN :waits").one(db)?.host, host);
    }
    refused(Visit::query().filter(Visit::HOST.lt(host)).all(db), ErrorKind::InvalidQuery, &["order of IP addresses"]);
    refused(Visit::query().order_by(Visit::HOST.asc()).all(db), ErrorKind::InvalidQuery, &["order of IP addresses"]);
    refused(
        Visit::update(db, &Visit { took: Duration::MAX, ..all[0].clone() }),
        ErrorKind::InvalidValue,
        &["took", "years"],
    );

    db.execute("INSERT INTO visit (host) VALUES ('::2')", ())?;
    let filled = Visit::get(db, "::2".parse::<IpAddr>()?)?.unwrap();
    assert_eq!((filled.took, filled.level), (Duration::from_millis(1500), Level::Middle));
    db.check(&schema![Visit])?;
    Ok(())
}

fn a_native_enum_has_its_declared_order_and_refuses_other_labels(t: &Fixture) -> Outcome {
    let db = &t.db;
    db.execute_script(Visit::DDL.of(db.dialect()))?;
    assert!(db.plan(&schema![Visit])?.is_empty());
    let all = visits();
    Visit::insert_many(db, &all)?;
    assert!(db.execute("UPDATE visit SET level = 'other'", ()).is_err());
    let sorted = Visit::query().order_by(Visit::LEVEL.asc());
    assert_eq!(sorted.all(db)?, all);
    assert_eq!(sorted.clone().filter(Visit::LEVEL.gt(Level::Low)).all(db)?, all[1..]);
    assert_eq!(sorted.clone().filter(Visit::LEVEL.lt(Level::Low)).count(db)?, 0);
    assert_eq!(sorted.clone().after(&all[1]).all(db)?, all[2..]);
    let first = sorted.page_after(db, None, 1)?;
    assert_eq!(sorted.page_after(db, first.next.as_deref(), 5)?.rows, all[1..]);
    assert_eq!(sql!("SELECT level FROM Visit ORDER BY level DESC LIMIT 1").one(db)?.level, Level::High);
    let level = Level::Middle;
    assert_eq!(sql!("SELECT count(*) FROM Visit WHERE level = :level").one(db)?.count, 1);
    match Visit::query().max(db, Visit::LEVEL) {
        highest if t.is_postgres() => assert_eq!(highest?, Some(Level::High)),
        highest => drop(refused(highest, ErrorKind::InvalidQuery, &["as text"])),
    }
    Ok(())
}

fn a_sync_makes_an_enum_native_and_extends_it(t: &Fixture) -> Outcome {
    #[derive(Column, Debug, PartialEq)]
    #[column(native = "level", rename_all = "snake_case")]
    enum Wider {
        Lowest,
        Low,
        Fair,
        #[column(rename = "it's {0}")]
        Middle,
        High,
    }
    macro_rules! task {
        ($name:ident $(#[$attribute:meta])? $type:ty) => {
            #[derive(Source, Debug, PartialEq)]
            #[source(table = "task")]
            struct $name { #[source(key)] id: i64, $(#[$attribute])? level: $type }
        };
    }
    task!(Free #[source(size = 20)] String);
    task!(Native Level);
    task!(Extended #[source(default = Wider::Fair)] Wider);
    let db = t.with(schema![Free]);
    Free::insert_many(db, &[Free { id: 1, level: "high".into() }, Free { id: 2, level: "High".into() }])?;
    refused(db.sync(&schema![Native]), ErrorKind::Schema, &["1 row is in the way"]);
    Free::delete(db, 2)?;
    with_keys(t, &schema![Native])?;
    assert!(Free::insert(db, &Free { id: 2, level: "fair".into() }).is_err());

    refused(db.check(&schema![Extended]), ErrorKind::Schema, &["missing variants"]);
    let plan = db.plan(&schema![Extended])?;
    assert_eq!(db.sync(&schema![Extended])?, plan);
    db.execute("INSERT INTO task (id) VALUES (2)", ())?;
    Extended::insert(db, &Extended { id: 3, level: Wider::Lowest })?;
    let levels = Extended::query().order_by(Extended::LEVEL.asc()).select(Extended::LEVEL).all(db)?;
    assert_eq!(levels, [Wider::Lowest, Wider::Fair, Wider::High]);
    Extended::delete_where(db, Extended::ID.gt(1))?;
    assert!(db.sync(&schema![Native])?.is_empty(), "an older build takes no label away");
    Ok(())
}

fn they_are_copied_to_sqlite_and_back(t: &Fixture) -> Outcome {
    let schema = schema![Lists, Visit];
    with_keys(t, &schema)?;
    Lists::insert(&t.db, &full_lists())?;
    Visit::insert_many(&t.db, &visits())?;
    let between = Db::open("sqlite::memory:")?;
    let end = t.another();
    t.db.copy_to(&between, &schema)?;
    between.copy_to(&end.db, &schema)?;
    let stored = "SELECT tags || counts || flags || ratios || prices || blobs || ids || days || moments || levels || hosts || waits FROM lists \
                  UNION ALL SELECT * FROM (SELECT host || ' ' || took || ' ' || drift || ' ' || level FROM visit ORDER BY 1)";
    let fixture = include_str!("../fixtures/varieties-1.txt");
    assert_eq!(between.fetch::<String>(stored, ())?, Vec::from_iter(fixture.lines()));
    let lists = Lists::query().select((Lists::TAGS, Lists::BLOBS, Lists::MOMENTS, Lists::WAITS));
    assert_eq!(lists.all(&end.db)?, lists.all(&t.db)?);
    assert_eq!(Visit::query().order_by(Visit::TOOK.asc()).all(&end.db)?, visits());
    Ok(())
}

on_every_backend!(
    a_list_of_any_column_type_comes_back_on_every_path,
    addresses_and_durations_are_found_and_ordered_alike,
    a_native_enum_has_its_declared_order_and_refuses_other_labels,
    a_sync_makes_an_enum_native_and_extends_it,
    they_are_copied_to_sqlite_and_back,
);

mod of_postgres {
    use super::*;

    fn what_rust_cannot_hold_is_an_error_and_fails_the_check(t: &Fixture) -> Outcome {
        #[derive(Source, Debug)]
        struct Odd {
            list: Vec<String>,
            host: IpAddr,
            took: Duration,
        }
        let db = &t.db;
        db.execute_script(
            "CREATE TABLE odd (list VARCHAR(9)[] NOT NULL, host INET NOT NULL, took INTERVAL NOT NULL);
             INSERT INTO odd VALUES ('[0:1]={a,b}', '::1', '2 days -01:00:00.5')",
        )?;
        db.check(&schema![Odd])?;
        for style in ["postgres", "iso_8601"] {
            let rows = db.transaction(|tx| {
                tx.execute(&format!("SET LOCAL IntervalStyle = {style}"), ()).and_then(|_| Odd::all(tx))
            })?;
            assert_eq!((rows[0].list.len(), rows[0].took), (2, Duration::from_millis(47 * 3_600_000 - 500)));
        }
        assert_eq!(
            db.fetch::<i64>("SELECT count(*) FROM odd WHERE list[0] = ANY (?)", (Array(vec!["a".to_owned()]),))?,
            [1]
        );
        db.execute("UPDATE odd SET list = '{{a},{b}}', host = '10.0.0.1/8', took = '1 month'", ())?;
        refused(Odd::query().select(Odd::LIST).all(db), ErrorKind::Decode, &["one dimension"]);
        refused(Odd::query().select(Odd::HOST).all(db), ErrorKind::Decode, &["netmask"]);
        refused(Odd::query().select(Odd::TOOK).all(db), ErrorKind::Decode, &["months"]);
        refused(db.check(&schema![Odd]), ErrorKind::Schema, &["`list`", "`host`", "`took`"]);
        Ok(())
    }

    on_postgres!(what_rust_cannot_hold_is_an_error_and_fails_the_check);
}
