//! The hand-written SQL of the bare drivers and of SQLx.

use std::collections::HashMap;

use rowsmith::Dialect;

use super::CHUNK;

#[derive(Clone, Copy)]
pub enum Statement {
    Get,
    Load,
    Filter,
    Join,
    Insert,
    InsertChunk,
    Update,
    /// Of 100 authors.
    Posts,
    /// Of 500 posts.
    Comments,
}

/// In the order of [`Statement`].
pub fn texts(dialect: Dialect) -> [&'static str; 9] {
    let is_postgres = dialect == Dialect::Postgres;
    let list = |item: &str, length: usize| vec![item; length].join(", ");
    let among = |keys: usize| if is_postgres { "= ANY(?)".to_owned() } else { format!("IN ({})", list("?", keys)) };
    let authors = "SELECT id, name, email, age, score, active, bio FROM author";
    let insert = "INSERT INTO entry (name, amount, note) VALUES";
    let texts = [
        format!("{authors} WHERE id = ?"),
        format!("{authors} WHERE id <= ? ORDER BY id"),
        format!("{authors} WHERE id >= ? AND age >= ? AND active = ? ORDER BY id LIMIT 20"),
        "SELECT p.id, p.title, a.name FROM post p JOIN author a ON a.id = p.author_id \
         WHERE p.author_id BETWEEN ? AND ? ORDER BY p.id"
            .to_owned(),
        format!("{insert} (?, ?, ?){}", if is_postgres { " RETURNING id" } else { "" }),
        format!("{insert} {}", list("(?, ?, ?)", CHUNK)),
        "UPDATE author SET name = ?, email = ?, age = ?, score = ?, active = ?, bio = ? WHERE id = ?".to_owned(),
        format!("SELECT id, author_id, title FROM post WHERE author_id {} ORDER BY id", among(100)),
        format!("SELECT id, post_id, body FROM comment WHERE post_id {} ORDER BY id", among(500)),
    ];
    let numbered = |text: &str| {
        let parts = text.split('?').enumerate();
        parts.map(|(at, part)| if at == 0 { part.to_owned() } else { format!("${at}{part}") }).collect()
    };
    texts.map(|text| &*String::leak(if is_postgres { numbered(&text) } else { text }))
}

/// For each key, the rows that refer to it.
pub fn grouped<T>(keys: &[i64], rows: Vec<T>, key_of: impl Fn(&T) -> i64) -> Vec<Vec<T>> {
    let places: HashMap<i64, usize> = keys.iter().copied().zip(0..).collect();
    let mut groups: Vec<Vec<T>> = keys.iter().map(|_| Vec::new()).collect();
    for row in rows {
        groups[places[&key_of(&row)]].push(row);
    }
    groups
}

/// The three levels, from a way to load each of the lower two.
macro_rules! tree {
    ($authors:expr, |$keys:ident| $posts:expr, $comments:expr) => {{
        let authors: Vec<Author> = $authors;
        let $keys: Vec<i64> = authors.iter().map(|author| author.id).collect();
        let posts = grouped(&$keys, $posts, |post: &Post| post.author_id);
        let $keys: Vec<i64> = posts.iter().flatten().map(|post| post.id).collect();
        Answer::Tree(authors, posts, grouped(&$keys, $comments, |comment: &Comment| comment.post_id))
    }};
}
pub(super) use tree;
