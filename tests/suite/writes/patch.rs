use rowsmith::prelude::*;
use rowsmith_tests::{logged, refused};
use serde::Deserialize;

use super::{Fixture, Member, NewMember, Team, member, with_members};
use crate::Outcome;

#[derive(rowsmith::Patch, Deserialize, Default)]
#[patch(of = Member)]
#[serde(default)]
struct Edit {
    #[serde(deserialize_with = "rowsmith::present")]
    name: Option<String>,
    #[serde(deserialize_with = "rowsmith::present")]
    bio: Option<Option<String>>,
    #[serde(deserialize_with = "rowsmith::present")]
    ssn: Option<Option<String>>,
    number: Option<i32>,
    version: Option<i32>,
    #[patch(skip)]
    reason: String,
}

fn edit(json: &str) -> Edit {
    serde_json::from_str(json).unwrap()
}

fn absent_null_and_a_value_stay_distinct(t: &Fixture) -> Outcome {
    let db = with_members(t)?;
    let first = Member::create(db, &NewMember { bio: Some("kept".into()), ..member("ada", 1) })?;
    let bob = Member::create(db, &member("bob", 2))?;
    let change = edit(r#"{"name": "Ada", "number": 4, "ssn": "new", "reason": "typo"}"#);
    let second = Member::patch(db, first.id, &change)?;
    assert!(second.updated > first.updated && change.reason == "typo");
    let expected = Member { name: "Ada".into(), number: 4, twice: 8, ssn: Some("new".into()), version: 2, ..first };
    assert_eq!(second, Member { updated: second.updated, ..expected });
    assert_eq!(Member::get_by_ssn(db, "new")?.as_ref(), Some(&second));

    let third = Member::patch(db, second.id, &edit(r#"{"bio": null, "ssn": null}"#))?;
    assert_eq!((&third.bio, &third.ssn, third.name.as_str()), (&None, &None, "Ada"));
    assert_eq!(Member::get_by_ssn(db, "new")?, None);
    assert!(serde_json::from_str::<Edit>(r#"{"name": null}"#).is_err());

    let statements = logged(|| Member::patch(db, third.id, &edit("{}")).map(|row| assert_eq!(row, third)))?;
    assert!(matches!(&statements[..], [only] if only.contains("SELECT")), "{statements:?}");
    refused(
        Member::patch(db, third.id, &edit(r#"{"name": "far too long"}"#)),
        ErrorKind::InvalidValue,
        &["Member.name"],
    );
    refused(Member::patch(db, third.id, &edit(r#"{"number": 2}"#)), ErrorKind::UniqueViolation, &["number"]);
    assert_eq!(Member::all(db)?, [third, bob]);
    Ok(())
}

#[derive(rowsmith::Patch)]
#[patch(of = Member)]
struct Checked {
    name: Option<String>,
    version: i32,
}

fn a_version_in_a_patch_is_the_expected_one(t: &Fixture) -> Outcome {
    let db = with_members(t)?;
    let id = Member::insert(db, &member("ada", 1))?;
    assert_eq!(Member::patch(db, id, &Checked { name: Some("a".into()), version: 1 })?.version, 2);
    assert_eq!(Member::patch(db, id, &Checked { name: None, version: 2 })?.version, 2);
    for name in [None, Some("b".to_owned())] {
        let stale = Checked { name, version: 1 };
        refused(Member::patch(db, id, &stale), ErrorKind::Conflict, &["Member.version"]);
        refused(Member::patch(db, 99, &stale), ErrorKind::NotFound, &["Member"]);
    }
    refused(Member::patch(db, id, &edit(r#"{"name": "c", "version": 1}"#)), ErrorKind::Conflict, &[]);
    refused(Member::patch(db, 99, &edit("{}")), ErrorKind::NotFound, &[]);
    assert_eq!(Member::query().select(Member::NAME).all(db)?, ["a"]);
    Ok(())
}

fn a_whole_struct_comes_back_with_its_new_version(t: &Fixture) -> Outcome {
    let db = with_members(t)?;
    let first = Member::create(db, &member("ada", 1))?;
    let second = Member::update_and_get(db, &Member { number: 5, created: DateTime::UNIX_EPOCH, ..first.clone() })?;
    assert_eq!((second.version, second.twice, second.created), (2, 10, first.created));
    let third = Member::update_and_get(db, &Member { ssn: Some("new".into()), ..second.clone() })?;
    assert!(third.version == 3 && third.updated > second.updated);
    assert_eq!(Member::get_by_ssn(db, "new")?, Some(third));
    refused(Member::update_and_get(db, &second), ErrorKind::Conflict, &["version"]);
    refused(Member::update_and_get(db, &Member { id: 9, ..second }), ErrorKind::NotFound, &[]);
    assert_eq!(Team::update_and_get(db, &Team { id: 1 })?, Team { id: 1 });
    Ok(())
}

on_every_backend!(
    absent_null_and_a_value_stay_distinct,
    a_version_in_a_patch_is_the_expected_one,
    a_whole_struct_comes_back_with_its_new_version,
);
