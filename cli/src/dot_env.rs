//! The `.env` file of a project.

use std::path::PathBuf;

use crate::Outcome;

/// Any other variable could steer the programs that a backup runs.
fn is_about_database(name: &str) -> bool {
    name == "DATABASE_URL" || name.starts_with("PG")
}

/// The nearest one in this folder or above it.
fn find() -> Option<PathBuf> {
    std::env::current_dir().ok()?.ancestors().map(|folder| folder.join(".env")).find(|path| path.is_file())
}

/// Its `DATABASE_URL`. PostgreSQL's variables in it are set too, unless they are set already.
pub fn database_url() -> Outcome<Option<String>> {
    let Some(path) = find() else { return Ok(None) };
    let bytes = std::fs::read(&path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    if bytes.contains(&0) {
        return Err(format!("{} is not in UTF-8; save it so", path.display()).into());
    }
    let text = String::from_utf8_lossy(&bytes);
    // The parser's own message would show the line, and with it a password.
    let malformed =
        |name: &str| format!("`{name}` in {} cannot be read; put its value in single quotes", path.display());
    let mut url = None;
    for entry in dotenvy::from_read_iter(text.trim_start_matches('\u{feff}').as_bytes()) {
        match entry {
            Ok((name, value)) if is_about_database(&name) && value.contains('\u{fffd}') => {
                return Err(malformed(&name).into());
            }
            Ok((name, value)) if name == "DATABASE_URL" => {
                url.get_or_insert(value);
            }
            Ok((name, value)) if is_about_database(&name) => {
                let quoted = format!("{name}='{}'", value.replace('\'', r"'\''"));
                dotenvy::from_read(quoted.as_bytes()).map_err(|_| malformed(&name))?;
            }
            Err(dotenvy::Error::LineParse(line, _)) => {
                // The error may hold only the value, so its line is looked up.
                let whole = text.lines().find(|whole| whole.contains(line.lines().next().unwrap_or(""))).unwrap_or("");
                let name = whole.trim().trim_start_matches("export ").split(['=', ' ', ':']).next().unwrap_or("");
                if is_about_database(name) {
                    return Err(malformed(name).into());
                }
            }
            _ => {}
        }
    }
    Ok(url.filter(|url| !url.is_empty()))
}
