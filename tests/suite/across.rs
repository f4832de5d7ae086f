//! Filters and orders that cross references.

use fastrand::Rng;
use rowsmith::prelude::*;
use rowsmith_tests::refused;

use super::handles::{Db, Fixture};
use crate::Outcome;

#[derive(Source, Debug, Clone, PartialEq)]
struct Node {
    #[source(key)]
    id: i64,
    #[source(references = Node, on_delete = set_null)]
    parent: Option<i64>,
    #[source(references = Label)]
    label: Option<String>,
    weight: Option<i64>,
    marked: bool,
}

#[derive(Source, Debug, Clone, PartialEq)]
struct Label {
    #[source(key, size = 9, nocase)]
    name: String,
    #[source(precision = 6, scale = 2)]
    price: Option<Decimal>,
    marked: bool,
}

/// A node's id is its place in the list.
fn forest(t: &Fixture, rng: &mut Rng) -> rowsmith::Result<(Vec<Node>, Vec<Label>)> {
    let prices = [("a", Some(1000)), ("B", Some(250)), ("c", None), ("D", Some(-5)), ("unused", Some(900))];
    let label = |(name, cents): (&str, Option<i64>)| Label {
        name: name.into(),
        price: cents.map(|cents| Decimal::new(cents, 2)),
        marked: false,
    };
    let labels = prices.map(label).to_vec();
    let node = |id: i64| Node {
        id,
        parent: (id > 0 && rng.u8(..5) > 0).then(|| rng.i64(0..id)),
        label: labels[..4].get(rng.usize(..5)).map(|label| label.name.clone()),
        weight: (rng.u8(..4) > 0).then(|| rng.i64(0..12)),
        marked: false,
    };
    let nodes: Vec<Node> = (0..40).map(node).collect();
    let db = t.with(schema![Node, Label]);
    Label::insert_many(db, &labels)?;
    Node::insert_many(db, &nodes)?;
    Ok((nodes, labels))
}

fn label_of<'l>(node: &Node, labels: &'l [Label]) -> Option<&'l Label> {
    labels.iter().find(|label| node.label.as_ref() == Some(&label.name))
}

/// A filter, and for each node whether it matches.
fn random_filter(rng: &mut Rng, nodes: &[Node], labels: &[Label], depth: u8) -> (Filter<Node>, Vec<bool>) {
    let each = |test: &dyn Fn(&Node) -> bool| nodes.iter().map(test).collect::<Vec<bool>>();
    let number = rng.i64(0..12);
    if depth == 0 {
        let is_dear = |node: &Node| label_of(node, labels).is_some_and(|label| label.price > Some(number.into()));
        return match rng.u8(..4) {
            0 => (Node::WEIGHT.lt(number), each(&|node| node.weight.is_some_and(|weight| weight < number))),
            1 => (Node::WEIGHT.is_null(), each(&|node| node.weight.is_none())),
            2 => (Node::LABEL.starts_with("b"), each(&|node| node.label.as_deref() == Some("B"))),
            _ => (Node::LABEL.parent_matches(Label::PRICE.gt(Decimal::from(number))), each(&is_dear)),
        };
    }
    let (inner, holds) = random_filter(rng, nodes, labels, depth - 1);
    let matching: Vec<&Node> = nodes.iter().filter(|node| holds[node.id as usize]).collect();
    let query = Node::query().filter(inner.clone());
    match rng.u8(..10) {
        0 => {
            (Node::PARENT.parent_matches(inner), each(&|node| node.parent.is_some_and(|parent| holds[parent as usize])))
        }
        1 => (Node::PARENT.any_child(inner), each(&|node| matching.iter().any(|child| child.parent == Some(node.id)))),
        2 => (
            Node::LABEL.parent_matches(Node::LABEL.any_child(inner)),
            each(&|node| node.label.is_some() && matching.iter().any(|other| other.label == node.label)),
        ),
        3 => (
            Node::WEIGHT.in_query(query.select(Node::PARENT)),
            each(&|node| matching.iter().any(|other| other.parent == node.weight)),
        ),
        4 => (
            Node::ID.in_query(query.order_by(Node::ID.desc()).limit(5).select(Node::WEIGHT)),
            each(&|node| matching.iter().rev().take(5).any(|other| other.weight == Some(node.id))),
        ),
        5..8 => (!inner, holds.iter().map(|holds| !holds).collect()),
        choice => {
            let (other, also) = random_filter(rng, nodes, labels, depth - 1);
            let both = holds.iter().zip(also);
            match choice {
                8 => (inner.and(other), both.map(|(left, right)| *left && right).collect()),
                _ => (inner.or(other), both.map(|(left, right)| *left || right).collect()),
            }
        }
    }
}

fn ids(db: &Db, filter: Filter<Node>) -> rowsmith::Result<Vec<i64>> {
    Node::query().filter(filter).order_by(Node::ID.asc()).select(Node::ID).all(db)
}

fn random_filters_read_change_and_delete_the_rows_that_rust_finds(t: &Fixture) -> Outcome {
    let rng = &mut crate::property::rng(t);
    let (nodes, labels) = forest(t, rng)?;
    let db = &t.db;
    db.rename_table::<Node>("tree")?;
    db.rename_col(Label::PRICE, "cost")?;
    let mut telling = 0;
    for round in 0..300 {
        let (filter, holds) = random_filter(rng, &nodes, &labels, 1 + (round % 4) as u8);
        let expected: Vec<i64> = nodes.iter().map(|node| node.id).filter(|id| holds[*id as usize]).collect();
        let sql = Node::query().filter(filter.clone()).to_sql(db)?;
        assert_eq!(ids(db, filter.clone())?, expected, "{sql}");
        telling += usize::from(!expected.is_empty() && expected.len() < nodes.len());
        // The writes change what the subqueries read.
        let undone = db.transaction(|tx| {
            let chosen = Node::query().order_by(Node::ID.asc()).select(Node::ID);
            if round % 3 == 0 {
                Node::delete_where(tx, filter)?;
                let left = chosen.all(tx)?;
                assert!((0..40).filter(|id| !left.contains(id)).eq(expected.iter().copied()), "{sql}");
            } else {
                Node::update_where(filter)
                    .set(Node::MARKED, true)
                    .set(Node::WEIGHT, 3)
                    .set(Node::PARENT, None)
                    .run(tx)?;
                assert_eq!(chosen.filter(Node::MARKED.eq(true)).all(tx)?, expected, "{sql}");
            }
            Err::<(), _>(rowsmith::Error::new(ErrorKind::Conflict, "undo"))
        });
        refused(undone, ErrorKind::Conflict, &["undo"]);
    }
    assert!(telling > 200, "only {telling} filters told rows apart");
    Ok(())
}

fn every_way_of_running_a_query_takes_such_a_filter(t: &Fixture) -> Outcome {
    let (nodes, _) = forest(t, &mut Rng::with_seed(1))?;
    let db = &t.db;
    let has_child = Node::PARENT.any_child(Node::ID.not_in(-70_000..0));
    let expected: Vec<Node> =
        nodes.iter().filter(|node| nodes.iter().any(|child| child.parent == Some(node.id))).cloned().collect();
    let query = Node::query().filter(has_child).order_by(Node::ID.asc());
    assert_eq!(query.stream(db)?.collect::<Result<Vec<_>, _>>()?, expected);
    assert_eq!(db.transaction(|tx| query.clone().for_update().all(tx))?, expected);
    assert_eq!(query.clone().limit(3).max(db, Node::ID)?, Some(expected[2].id));
    let page = query.page(db, 2, 3)?;
    assert_eq!((&page.rows[..], page.total), (&expected[3..6], expected.len() as u64));
    assert_eq!(
        query.children_of(db, Node::PARENT, &nodes)?.concat().len(),
        expected.iter().filter(|node| node.parent.is_some()).count()
    );

    let unused = !Node::LABEL.any_child(Filter::all());
    assert_eq!(Label::query().filter(unused.clone()).select(Label::NAME).all(db)?, ["unused"]);
    assert_eq!(Label::delete_where(db, unused)?, 1);
    Ok(())
}

fn chain(length: i64) -> Vec<Node> {
    let node = |id: i64| Node { id, parent: (id > 0).then(|| id - 1), label: None, weight: None, marked: false };
    (0..length).map(node).collect()
}

fn a_chain_of_references_can_be_long(t: &Fixture) -> Outcome {
    let db = t.with(schema![Node, Label]);
    Node::insert_many(db, &chain(70))?;
    let below = |levels: usize| (0..levels).fold(Node::ID.eq(0), |filter, _| Node::PARENT.parent_matches(filter));
    for levels in [12, 24] {
        assert_eq!(ids(db, below(levels))?, [levels as i64]);
        assert_eq!(Node::update_where(below(levels)).set(Node::MARKED, true).run(db)?, 1);
    }
    refused(ids(db, below(100_000)), ErrorKind::InvalidQuery, &["levels deep"]);
    let up = |levels: usize| (0..levels).fold(Node::ID.desc(), |order, _| Node::PARENT.by_parent(order));
    assert_eq!(Node::query().order_by(up(8)).select(Node::ID).first(db)?, Some(69));
    refused(Node::query().order_by(up(300)).all(db), ErrorKind::InvalidQuery, &["at most 8"]);
    Ok(())
}

fn rows_are_ordered_and_paged_by_a_parents_field(t: &Fixture) -> Outcome {
    let (nodes, labels) = forest(t, &mut Rng::with_seed(2))?;
    let db = &t.db;
    let price = |node: &Node| label_of(node, &labels).and_then(|label| label.price);
    let name = |node: &Node| {
        node.parent.and_then(|parent| nodes[parent as usize].label.as_ref()).map(|name| name.to_lowercase())
    };
    let mut sorted = nodes.clone();
    sorted.sort_by_key(|node| (std::cmp::Reverse(price(node)), name(node), node.id));
    let by_name = Node::PARENT.by_parent(Node::LABEL.by_parent(Label::NAME.asc()));
    assert_eq!(format!("{by_name:?}"), "Node.parent.label.name asc");
    let query = Node::query().order_by(Node::LABEL.by_parent(Label::PRICE.desc())).order_by(by_name);
    assert_eq!(query.all(db)?, sorted);
    assert_eq!(query.page(db, 2, 7)?.rows, sorted[7..14]);
    let mut cursor = None;
    for expected in sorted.chunks(3) {
        let page = query.page_after(db, cursor.as_deref(), 3)?;
        assert_eq!(page.rows, expected);
        cursor = page.next;
    }
    assert_eq!(cursor, None);
    refused(query.clone().after(&nodes[0]).all(db), ErrorKind::InvalidQuery, &["page_after"]);
    refused(query.select(Node::WEIGHT).distinct().all(db), ErrorKind::InvalidQuery, &["distinct"]);
    Ok(())
}

fn a_column_that_the_other_table_lacks_is_not_taken_from_this_one(t: &Fixture) -> Outcome {
    forest(t, &mut Rng::with_seed(3))?;
    t.db.execute("ALTER TABLE label DROP COLUMN marked", ())?;
    refused(ids(&t.db, Node::LABEL.parent_matches(Label::MARKED.eq(false))), ErrorKind::Schema, &["marked"]);
    Ok(())
}

fn a_delete_does_not_match_the_nulls_that_it_sets(t: &Fixture) -> Outcome {
    let db = t.with(schema![Node, Label]);
    Node::insert_many(db, &chain(5))?;
    assert_eq!(Node::delete_where(db, Node::PARENT.is_null().or(Node::WEIGHT.eq(1)))?, 1);
    assert_eq!(sql!("DELETE FROM Node WHERE parent IS NULL OR weight = 1").run(db)?, 1);
    assert_eq!(ids(db, Filter::all())?, [2, 3, 4]);

    // Some of the rows that were found are gone before their turn.
    db.create_table::<Reply>()?;
    Reply::insert_many(db, &Vec::from_iter((0..4).map(|id| Reply { id, to: (id > 0).then_some(id / 2) })))?;
    Reply::delete_where(db, Reply::ID.ne(0))?;
    assert_eq!(Reply::count(db)?, 1);
    Ok(())
}

#[derive(Source)]
struct Reply {
    #[source(key)]
    id: i64,
    #[source(references = Reply, on_delete = cascade)]
    to: Option<i64>,
}

#[derive(Source, Debug)]
struct Patient {
    #[source(key, references = Node)]
    node: i64,
    #[source(encrypted = "patient.ssn", blind_index)]
    ssn: String,
    note: String,
}

fn a_blind_index_serves_within_a_subquery(t: &Fixture) -> Outcome {
    t.db.set_keyring(rowsmith::crypto::Keyring::generate()?);
    forest(t, &mut Rng::with_seed(4))?;
    let db = t.with(schema![Patient]);
    Patient::insert_many(db, &[5, 6].map(|node| Patient { node, ssn: node.to_string(), note: String::new() }))?;
    assert_eq!(ids(db, Patient::NODE.any_child(Patient::SSN.eq("6")))?, [6]);
    let notes = |list: Query<Patient, String>| Patient::query().filter(Patient::NOTE.in_query(list)).count(db);
    refused(notes(Patient::query().select(Patient::SSN)), ErrorKind::InvalidQuery, &["Patient.ssn", "encrypted"]);
    refused(notes(Patient::query().select(Patient::NOTE).for_update()), ErrorKind::InvalidQuery, &["lock"]);
    refused(
        ids(db, Node::LABEL.in_query(Patient::query().select(Patient::NOTE))),
        ErrorKind::InvalidQuery,
        &["nocase"],
    );
    Ok(())
}

on_every_backend!(
    random_filters_read_change_and_delete_the_rows_that_rust_finds,
    every_way_of_running_a_query_takes_such_a_filter,
    a_chain_of_references_can_be_long,
    rows_are_ordered_and_paged_by_a_parents_field,
    a_column_that_the_other_table_lacks_is_not_taken_from_this_one,
    a_delete_does_not_match_the_nulls_that_it_sets,
    a_blind_index_serves_within_a_subquery,
);
