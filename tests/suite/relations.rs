//! Loading along references.

use rowsmith::prelude::*;
use rowsmith_tests::{logged, refused};

use super::handles::{Db, Fixture};
use crate::Outcome;

#[derive(Source, Debug, PartialEq)]
struct Node {
    #[source(key)]
    id: i64,
    #[source(references = Node)]
    parent: Option<i64>,
}

#[derive(Source, Debug, PartialEq)]
struct Tag {
    #[source(key, size = 20, nocase)]
    name: String,
}

#[derive(Source, Debug, PartialEq)]
struct Tagging {
    #[source(key, references = Node)]
    node: i64,
    #[source(key, references = Tag)]
    tag: String,
}

fn ids(groups: &[Vec<Node>]) -> Vec<Vec<i64>> {
    groups.iter().map(|group| group.iter().map(|node| node.id).collect()).collect()
}

/// A binary tree: the children of `n` are `2n` and `2n + 1`.
fn tree(db: &Db, size: i64) -> rowsmith::Result<Vec<Node>> {
    let nodes: Vec<Node> = (1..=size).map(|id| Node { id, parent: (id > 1).then_some(id / 2) }).collect();
    Node::insert_many(db, &nodes).map(|_| nodes)
}

fn groups_follow_the_order_of_the_rows_that_were_given(t: &Fixture) -> Outcome {
    let db = t.with(schema![Node]);
    let nodes = tree(db, 6)?;
    let given = [&nodes[2], &nodes[5], &nodes[0], &nodes[2]];
    assert_eq!(ids(&Node::PARENT.children_of(db, given)?), [vec![6], vec![], vec![2, 3], vec![6]]);
    let parents = Node::PARENT.parents_of(db, given)?;
    assert_eq!(
        parents.iter().map(|parent| Some(parent.as_ref()?.id)).collect::<Vec<_>>(),
        [Some(1), Some(3), None, Some(1)]
    );

    let query = Node::query().filter(Node::ID.ne(4)).order_by(Node::ID.desc());
    assert_eq!(query.clone().select(Node::ID).children_of(db, Node::PARENT, &nodes[..2])?, [vec![3, 2], vec![5]]);
    refused(query.limit(1).children_of(db, Node::PARENT, &nodes), ErrorKind::InvalidQuery, &["limit"]);
    assert!(logged(|| Node::PARENT.children_of(db, &[]).map(drop))?.is_empty());
    Ok(())
}

fn a_level_is_one_query_at_any_number_of_parents(t: &Fixture) -> Outcome {
    let db = t.with(schema![Node]);
    let nodes = tree(db, 70_001)?;
    let statements = logged(|| {
        for (node, children) in nodes.iter().zip(ids(&Node::PARENT.children_of(db, &nodes)?)) {
            assert_eq!(children, if node.id <= 35_000 { vec![2 * node.id, 2 * node.id + 1] } else { vec![] });
        }
        let parents = Node::PARENT.parents_of(db, &nodes)?;
        assert!(nodes.iter().zip(parents).all(|(node, parent)| node.parent == parent.map(|parent| parent.id)));
        Ok(())
    })?;
    assert_eq!(statements.len(), 2);
    Ok(())
}

fn many_to_many_goes_both_ways_and_follows_renames(t: &Fixture) -> Outcome {
    let db = t.with(schema![Node, Tag, Tagging]);
    let (nodes, tags) = (tree(db, 3)?, ["db", "Rust"].map(|name| Tag { name: name.into() }));
    Tag::insert_many(db, &tags)?;
    Tagging::insert_many(
        db,
        &[(1, "rust"), (1, "db"), (3, "RUST")].map(|(node, tag)| Tagging { node, tag: tag.into() }),
    )?;
    db.rename_col(Tagging::TAG, "label").and_then(|()| db.rename_table::<Tag>("links"))?;

    let statements = logged(|| {
        let found = Tagging::NODE.linked_to(db, &nodes, Tagging::TAG)?;
        assert_eq!(found, [&tags[..], &[], &tags[1..]]);
        assert_eq!(ids(&Tagging::TAG.linked_to(db, &tags, Tagging::NODE)?), [vec![1], vec![1, 3]]);
        Ok(())
    })?;
    assert_eq!(statements.len(), 2);
    Ok(())
}

fn keys_are_grouped_as_the_engine_compares_them(t: &Fixture) -> Outcome {
    let db = t.with(schema![Node, Tag, Tagging]);
    tree(db, 2)?;
    // SQLite knows the case of ASCII letters only.
    let (tags, used) =
        if t.is_sqlite() { (["É", "é"], ["É", "é"]) } else { (["ΟΔΟΣ", "É"], ["οδοσ", "é"]) };
    let tags = tags.map(|name| Tag { name: name.into() });
    Tag::insert_many(db, &tags)?;
    let links = [1, 2].map(|node| Tagging { node, tag: used[node as usize - 1].into() });
    Tagging::insert_many(db, &links)?;
    assert_eq!(Tagging::TAG.children_of(db, &tags)?, [&links[..1], &links[1..]]);
    assert_eq!(Tagging::TAG.parents_of(db, &links)?, tags.map(Some));
    Ok(())
}

on_every_backend!(
    keys_are_grouped_as_the_engine_compares_them,
    groups_follow_the_order_of_the_rows_that_were_given,
    a_level_is_one_query_at_any_number_of_parents,
    many_to_many_goes_both_ways_and_follows_renames,
);
