//! Random values and random filters, against plain Rust. `ROWSMITH_SEED` chooses another seed.

mod decorated;
mod evolution;
mod filters;
pub mod sample;
mod statements;

use std::cmp::Ordering;

use fastrand::Rng;
use rowsmith::prelude::*;
use rowsmith_tests::Fixture;

use crate::Outcome;
use filters::{random_filter, random_order};
pub use sample::Sample;

pub fn rng(t: &Fixture) -> Rng {
    sample::WITH_NUL.set(!t.is_postgres());
    let seed = std::env::var("ROWSMITH_SEED").map_or(2026, |seed| seed.parse().unwrap());
    println!("ROWSMITH_SEED={seed}");
    Rng::with_seed(seed)
}

pub fn samples(t: &Fixture, rng: &mut Rng, count: i32) -> rowsmith::Result<Vec<Sample>> {
    let rows: Vec<Sample> = (0..count).map(|id| Sample::random(id, rng)).collect();
    Sample::insert_many(t.with(schema![Sample]), &rows)?;
    Ok(rows)
}

fn ids<'s>(rows: impl IntoIterator<Item = &'s Sample>) -> Vec<i32> {
    rows.into_iter().map(|row| row.id).collect()
}

fn values_of_every_type_round_trip_on_every_path(t: &Fixture) -> Outcome {
    let (db, rng) = (&t.db, &mut rng(t));
    let mut rows = samples(t, rng, 1000)?;
    for (at, row) in rows.iter_mut().enumerate().take(150) {
        *row = Sample::random(row.id, rng);
        match at % 7 {
            0 => Sample::update(db, row)?,
            1 => Sample::upsert(db, row)?,
            2 => assert_eq!(Sample::update_and_get(db, row)?, *row),
            3 => assert_eq!(Sample::upsert_by(db, Sample::ID, row)?, *row),
            4 => assert_eq!(Sample::delete(db, row.id).and(Sample::create(db, row))?, *row),
            5 => assert_eq!(Sample::delete(db, row.id).and(Sample::get_or_create(db, Sample::ID, row))?, *row),
            _ => Sample::delete(db, row.id).and(Sample::insert(db, row)).map(drop)?,
        }
    }
    rows[200..400].iter_mut().for_each(|row| *row = Sample::random(row.id, rng));
    Sample::upsert_many(db, &rows[200..400])?;
    let more: Vec<Sample> = (1000..1200).map(|id| Sample::random(id, rng)).collect();
    rows.extend(Sample::create_many(db, &more)?);
    assert_eq!(rows[1000..], more);
    let streamed: Vec<Sample> = Sample::query().order_by(Sample::ID.asc()).stream(db)?.collect::<Result<_, _>>()?;
    for read in [Sample::all(db)?, streamed, db.fetch("SELECT * FROM sample ORDER BY id", ())?] {
        assert_eq!(read.len(), rows.len());
        read.iter().zip(&rows).for_each(|(read, written)| assert_eq!(read, written));
    }
    assert_eq!(Sample::query().sum(db, Sample::MONEY)?, rows.iter().filter_map(|row| row.money).sum());
    Ok(())
}

fn filters_select_what_the_same_predicate_selects(t: &Fixture) -> Outcome {
    let (db, rng) = (&t.db, &mut rng(t));
    let rows = samples(t, rng, 150)?;
    let mut telling = 0;
    for _ in 0..1500 {
        let (filter, predicate) = random_filter(rng, &rows, 3);
        let query = Sample::query().filter(filter).order_by(Sample::ID.asc()).select(Sample::ID);
        let expected = ids(rows.iter().filter(|row| predicate(row)));
        assert_eq!(query.all(db)?, expected, "{}", query.to_sql(db)?);
        telling += usize::from(!expected.is_empty() && expected.len() < rows.len());
    }
    assert!(telling > 750, "only {telling} filters told rows apart");
    Ok(())
}

fn lists_past_the_placeholder_limit_select_the_same_rows(t: &Fixture) -> Outcome {
    let (db, rng) = (&t.db, &mut rng(t));
    let rows = samples(t, rng, 100)?;
    // With this beside them, all lists of a statement travel packed.
    let ballast = Sample::ID.not_in(std::iter::repeat_n(-1, 66_000));
    for (filter, predicate) in filters::one_list_for_each_field(rng, &rows) {
        let query = Sample::query().filter(filter.and(ballast.clone())).order_by(Sample::ID.asc()).select(Sample::ID);
        assert_eq!(query.all(db)?, ids(rows.iter().filter(|row| predicate(row))), "{}", query.to_sql(db)?);
    }
    Ok(())
}

fn orders_and_keyset_pages_agree_with_sorting(t: &Fixture) -> Outcome {
    let (db, rng) = (&t.db, &mut rng(t));
    let mut rows = samples(t, rng, 80)?;
    // MariaDB sorts text as if NULs at its end were not there.
    if sample::WITH_NUL.get() {
        Sample::delete_where(db, Sample::TEXT.ends_with("\0").or(Sample::LABEL.ends_with("\0")))?;
    }
    rows.retain(|row| !row.text.ends_with('\0') && !row.label.as_ref().is_some_and(|label| label.ends_with('\0')));
    for _ in 0..60 {
        let terms: Vec<_> = (0..rng.usize(1..4)).map(|_| random_order(rng)).collect();
        let descending = terms[terms.len() - 1].1;
        let directed = |ordering: Ordering, descending: bool| if descending { ordering.reverse() } else { ordering };
        rows.sort_by(|left, right| {
            let by_terms = terms.iter().map(|(_, descending, compare)| directed(compare(left, right), *descending));
            by_terms.fold(Ordering::Equal, Ordering::then).then(directed(left.id.cmp(&right.id), descending))
        });
        let query = terms.iter().fold(Sample::query(), |query, (order, ..)| query.order_by(*order));
        let keys = query.clone().select(Sample::ID);
        let mut page = keys.page_after(db, None, 13)?;
        let mut by_cursor = page.rows.clone();
        while let Some(cursor) = page.next {
            page = keys.page_after(db, Some(&cursor), 13)?;
            by_cursor.extend(&page.rows);
            assert!(by_cursor.len() <= rows.len(), "{}", query.to_sql(db)?);
        }
        assert_eq!(by_cursor, ids(&rows), "{}", query.to_sql(db)?);
        let query = query.limit(13);
        let mut paged = query.all(db)?;
        while let page @ [_, ..] = query.clone().after(&paged[paged.len() - 1]).all(db)?.as_slice() {
            paged.extend_from_slice(page);
            assert!(paged.len() <= rows.len(), "{}", query.to_sql(db)?);
        }
        assert_eq!(ids(&paged), ids(&rows), "{}", query.to_sql(db)?);
    }
    Ok(())
}

on_every_backend!(
    values_of_every_type_round_trip_on_every_path,
    filters_select_what_the_same_predicate_selects,
    lists_past_the_placeholder_limit_select_the_same_rows,
    orders_and_keyset_pages_agree_with_sorting,
);
