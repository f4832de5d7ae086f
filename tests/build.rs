//! Tells the suite what it can run, and turns the manual's code into tests.

mod flags;

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

fn main() {
    flags::declare();
    println!("cargo::rerun-if-changed=../README.md");
    println!("cargo::rerun-if-changed=../docs");
    let pages =
        fs::read_dir("../docs").unwrap().map(|page| page.unwrap().path()).chain([PathBuf::from("../README.md")]);
    let tests: String = pages.filter_map(|page| test_of(&page)).collect();
    fs::write(Path::new(&env::var_os("OUT_DIR").unwrap()).join("docs.rs"), tests).unwrap();
}

/// The Rust blocks of a page are one program, in their order. A `rust,no_run` block is only compiled.
fn test_of(page: &Path) -> Option<String> {
    let text = fs::read_to_string(page).unwrap();
    let mut body = String::new();
    for (language, code) in text.split("\n```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        match language {
            "rust" if code.contains("fn main()") => writeln!(body, "{{ {code}\nmain()?; }}").unwrap(),
            "rust" => writeln!(body, "{code}").unwrap(),
            "rust,no_run" => writeln!(body, "if false {{ {code}\n}}").unwrap(),
            other => assert!(!other.is_empty() && !other.starts_with("rust"), "{page:?} has a block marked {other:?}"),
        }
    }
    let name = page.file_stem()?.to_str()?.to_lowercase().replace('-', "_");
    (!body.is_empty()).then(|| format!("#[test]\nfn r#{name}() -> crate::Outcome {{\n{body}\nOk(())\n}}\n"))
}
