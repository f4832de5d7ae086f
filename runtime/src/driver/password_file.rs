//! PostgreSQL's password file, whose lines are `host:port:database:user:password`.

use std::path::{Path, PathBuf};

fn usual_place() -> Option<PathBuf> {
    match std::env::var_os("APPDATA").filter(|_| cfg!(windows)) {
        Some(folder) => Some(Path::new(&folder).join("postgresql/pgpass.conf")),
        None => Some(std::env::home_dir()?.join(".pgpass")),
    }
}

/// The password of the first line that fits the host, the port, the database and the user.
pub(super) fn look_up(path: Option<&Path>, wanted: [&str; 4]) -> Option<String> {
    let path = path.map(Path::to_owned).or_else(usual_place)?;
    #[cfg(unix)]
    if std::os::unix::fs::PermissionsExt::mode(&path.metadata().ok()?.permissions()) & 0o077 != 0 {
        tracing::warn!(target: "rowsmith::pool", path = %path.display(), "others can read the password file, so it is not used");
        return None;
    }
    let bytes = std::fs::read(path).ok()?;
    let text = String::from_utf8_lossy(&bytes);
    let mut lines = text.trim_start_matches('\u{feff}').lines().filter(|line| !line.starts_with('#')).map(fields);
    let fits = |fields: &Vec<String>| {
        fields.len() > 4 && fields.iter().zip(wanted).all(|(field, part)| field == "*" || field == part)
    };
    lines.find(fits).map(|mut fields| fields.swap_remove(4))
}

/// A backslash takes the next character literally.
fn fields(line: &str) -> Vec<String> {
    let mut fields = vec![String::new()];
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        let last = fields.len() - 1;
        match character {
            '\\' => fields[last].push(characters.next().unwrap_or('\\')),
            ':' => fields.push(String::new()),
            _ => fields[last].push(character),
        }
    }
    fields
}
