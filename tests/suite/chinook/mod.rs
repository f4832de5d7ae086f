//! Real input: the Chinook database, as its own scripts make it.

pub mod models;
mod reports;

use std::fmt::Debug;

use rowsmith::bounds::CanInsert;
use rowsmith::prelude::*;
use rowsmith_tests::Fixture;
use rowsmith_tests::samples::load_chinook as load;

use crate::Outcome;
use models::*;

fn copy<S: Source + CanInsert + PartialEq + Debug>(from: &Db, to: &Db) -> rowsmith::Result<u64> {
    let rows = S::all(from)?;
    let copied = S::insert_many(to, &rows)?;
    assert!(S::all(to)? == rows, "{} differs", S::TABLE);
    Ok(copied)
}

fn copies_whole(from: &Db, to: &Db) -> Outcome {
    to.create_tables(&schema())?;
    let tables = [
        copy::<Artist>,
        copy::<Album>,
        copy::<Genre>,
        copy::<MediaType>,
        copy::<Track>,
        copy::<Playlist>,
        copy::<PlaylistTrack>,
        copy::<Employee>,
        copy::<Customer>,
        copy::<Invoice>,
        copy::<InvoiceLine>,
    ];
    assert_eq!(tables.iter().map(|copy| copy(from, to)).sum::<rowsmith::Result<u64>>()?, 15_607);
    for db in [from, to] {
        assert_eq!(Invoice::query().sum(db, Invoice::TOTAL)?.to_string(), "2328.60");
        assert_eq!(Invoice::query().filter(Invoice::TOTAL.gt(Decimal::new(1386, 2))).count(db)?, 12);
        assert_eq!(Customer::get(db, 1)?.unwrap().last_name, "Gonçalves");
    }
    Ok(())
}

fn what_the_mysql_script_made_is_copied_whole_to_every_engine(t: &Fixture) -> Outcome {
    load(t)?;
    [t.another(), Fixture::postgres(), Fixture::sqlite()].iter().try_for_each(|copy| copies_whole(&t.db, &copy.db))
}

mod as_its_script_made_it {
    use super::*;

    fn it_suits_the_structs_and_needs_no_change(t: &Fixture) -> Outcome {
        load(t)?;
        t.db.check(&schema())?;
        let plan = t.db.plan(&schema())?;
        assert!(plan.is_empty() && plan.notes().is_empty(), "{plan}");
        Ok(())
    }

    on!(memory #[cfg_attr(not(samples), ignore = "needs ROWSMITH_SAMPLES")]: it_suits_the_structs_and_needs_no_change);
    on_mysql_and_mariadb_with_samples!(it_suits_the_structs_and_needs_no_change);
}

#[test]
#[cfg_attr(not(samples), ignore = "needs ROWSMITH_SAMPLES")]
fn what_the_sqlite_script_made_is_copied_whole() -> Outcome {
    let original = Fixture::memory();
    load(&original)?;
    copies_whole(&original.db, &Fixture::memory().db)
}

mod copies {
    use super::*;

    on_mysql_and_mariadb_with_samples!(what_the_mysql_script_made_is_copied_whole_to_every_engine);
}
