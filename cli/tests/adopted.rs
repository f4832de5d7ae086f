//! Compiles what `introspect` prints into a program, and runs that.

use std::path::{Path, PathBuf};
use std::process::Command;

use rowsmith_tests::Fixture;

use crate::run;

/// The latest build of the library with all drivers. Going through cargo would build it once more.
fn library(folder: &Path) -> PathBuf {
    let files = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let sources = |path: &PathBuf| {
        std::fs::read_to_string(
            path.with_file_name(&path.file_name().unwrap().to_str().unwrap()[3..]).with_extension("d"),
        )
    };
    let builds = files.filter(|path| {
        path.extension() == Some("rlib".as_ref())
            && path.file_name().unwrap().to_string_lossy().starts_with("librowsmith-")
    });
    builds
        .filter(|path| sources(path).is_ok_and(|sources| sources.contains("introspect")))
        .max_by_key(|path| path.metadata().unwrap().modified().unwrap())
        .unwrap()
}

pub struct Adopted {
    pub code: String,
    pub warnings: String,
    program: PathBuf,
}

pub fn adopt(t: &Fixture) -> Adopted {
    adopt_with(t, &["--output", "tables.rs"])
}

/// Builds a program that prints the number of rows. It copies them to each URL that it is given, and syncs first after `sync`.
pub fn adopt_with(t: &Fixture, arguments: &[&str]) -> Adopted {
    let folder = t.folder.path();
    let _ = std::fs::remove_file(folder.join("tables.rs"));
    let output = run(t, &[&["introspect"], arguments].concat(), b"");
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{warnings}");
    let (root, files) = match std::fs::read_dir(folder.join("tables")) {
        Ok(files) => ("tables/mod.rs", files.map(|file| file.unwrap().path()).collect()),
        Err(_) => ("tables.rs", vec![folder.join("tables.rs")]),
    };
    let code: String = files.iter().map(|file| std::fs::read_to_string(file).unwrap()).collect();
    let structs = code.lines().filter_map(|line| line.strip_prefix("pub struct ")?.strip_suffix(" {"));
    let counts: String = structs.map(|name| format!("rows += tables::{name}::all(&db)?.len();\n")).collect();
    let main = format!(
        "mod tables; use rowsmith::prelude::*;
         fn main() -> rowsmith::Result<()> {{
             let (db, mut rows, schema) = (Db::from_env()?, 0, tables::schema());
             let plan = db.plan(&schema)?;
             assert!(plan.is_empty(), \"{{plan}}\");
             {counts}
             let syncs = std::env::args().any(|argument| argument == \"sync\");
             for url in std::env::args().skip(1).filter(|argument| argument != \"sync\") {{
                 let copy = Db::open(url)?;
                 if syncs {{
                     copy.sync(&schema)?;
                     let plan = copy.plan(&schema)?;
                     assert!(plan.is_empty(), \"in the copy: {{plan}}\");
                 }}
                 db.copy_to(&copy, &schema)?;
             }}
             Ok(print!(\"{{rows}}\"))
         }}"
    );
    std::fs::write(folder.join("main.rs"), main).unwrap();
    let dependencies = std::env::current_exe().unwrap().parent().unwrap().to_owned();
    let library = format!("--extern=rowsmith={}", library(&dependencies).display());
    for (tool, arguments) in [
        ("rustfmt", &["--check", root][..]),
        ("rustc", &["-Dwarnings", "-L", dependencies.to_str().unwrap(), &library, "main.rs"]),
    ] {
        let output = Command::new(tool).arg("--edition=2024").args(arguments).current_dir(folder).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
    }
    Adopted { code, warnings, program: folder.join("main") }
}

impl Adopted {
    #[track_caller]
    fn run<'a>(&self, t: &Fixture, arguments: impl Iterator<Item = &'a str>) -> usize {
        let output = Command::new(&self.program).env("DATABASE_URL", &t.url).args(arguments).output().unwrap();
        let rows = String::from_utf8(output.stdout).unwrap().parse();
        rows.unwrap_or_else(|_| panic!("{}\n{}", String::from_utf8_lossy(&output.stderr), self.code))
    }

    #[track_caller]
    pub fn rows(&self, t: &Fixture, copies: &[&Fixture]) -> usize {
        self.run(t, copies.iter().map(|copy| copy.url.as_str()))
    }

    /// As `rows`, and the copies get their views too.
    #[track_caller]
    pub fn sync(&self, t: &Fixture, copies: &[&Fixture]) -> usize {
        self.run(t, copies.iter().map(|copy| copy.url.as_str()).chain(["sync"]))
    }

    #[track_caller]
    pub fn has(&self, code: &[&str], warnings: &[&str]) {
        code.iter().for_each(|words| assert!(self.code.contains(words), "`{words}` is not in:\n{}", self.code));
        warnings.iter().for_each(|words| {
            assert!(
                self.warnings.contains(words) && self.code.contains(words),
                "`{words}` is not in:\n{}",
                self.warnings
            )
        });
    }
}
