//! A span cannot point into a literal, so messages quote the SQL.

/// The most characters that are shown before a mark, and from it on.
const AROUND: usize = 50;

fn printable(character: char) -> char {
    if character.is_whitespace() || character.is_control() { ' ' } else { character }
}

/// The end of a message: the line that has the byte `at`, and a mark under that.
pub fn line(sql: &str, at: usize) -> String {
    let (before, after) = if sql[at..].trim().is_empty() { (sql.trim_end(), "") } else { sql.split_at(at) };
    let number = 1 + before.matches('\n').count();
    let before: Vec<char> = before.rsplit('\n').next().unwrap_or("").trim_start().chars().map(printable).collect();
    let after: Vec<char> = after.lines().next().unwrap_or("").trim_end().chars().map(printable).collect();

    let mut line = format!("line {number}: {}", if before.len() > AROUND { ".." } else { "" });
    line.extend(&before[before.len().saturating_sub(AROUND)..]);
    let indent = " ".repeat(line.chars().count());
    line.extend(after.iter().take(AROUND));
    if after.len() > AROUND {
        line.push_str("..");
    }
    format!("\n{line}\n{indent}^")
}

/// An expression as a message names it.
pub fn excerpt(sql: &str) -> String {
    let words: Vec<&str> = sql.split_whitespace().collect();
    let whole = words.join(" ");
    let start: String = whole.chars().map(printable).take(AROUND).collect();
    format!("`{start}{}`", if start.len() < whole.len() { ".." } else { "" })
}
